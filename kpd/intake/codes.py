"""Every finding about the submitted files. docs/findings.md is generated from this list."""

from enum import unique

from kpd.core.findings import FindingCode


@unique
class Code(FindingCode):
    """`kpd validate` and every run report these."""

    # Files and tables
    unreadable_file = (
        "The file is damaged, locked, a PDF or an xlsb, or has an unclosed quotation mark. This blocks the "
        "run."
    )
    too_large = "The file is past a [limit](files.md#limits). This blocks the run."
    unread_policy = (
        "A file [looks like the policy](files.md#formats), and is not read as it. This blocks the run."
    )
    no_submission = "No file lists pairs. This blocks the run."
    no_header = "The file is empty, has no header, or has people above its header. This blocks the run."
    missing_column = "A needed column is absent, or one half of a submission is. This blocks the run."
    duplicate_column = (
        "Two columns stand for one field, or there is a second, different header. This blocks the run."
    )
    bad_header_map = "The policy maps a header to no known column. This blocks the run."
    mapping_changed = (
        "A center's table is not [read as it was](files.md#mappings) in the last run. This is a warning."
    )
    bad_centers_table = (
        "The centers table has a fault. This blocks the run, since dropping a row would lift a limit."
    )
    bad_who_table = "One of WHO's files is unreadable, or two copies of it differ. This blocks the run."
    bad_reference_panel = "The reference panel has a row that cannot be used. This blocks the run."
    antibodies_replaced = (
        "A correction replaces an antibody table, and no longer has some recipients' rows. This is a warning."
    )
    stale_file = "Two files of one center share people and disagree on who is listed. This blocks the run."
    unread_antibodies = (
        "A cell that [may be an antibody](files.md#cells-that-are-left-over) is not read, or a comment or a "
        "remark names one that is not listed. Its recipient is quarantined. A sheet of antibodies or a "
        "column of MFIs that is not read blocks the run. Any other mention of antibodies is a warning."
    )
    unread_typing = "A cell that may be a part of someone's typing is not read. They are quarantined."
    misspelt_column = (
        "A header is nearly a known one, and is not read. This is a warning, but it blocks the run for a "
        "center's limit or a cut-off."
    )
    unknown_columns = "Other columns reach no table, and stay in the stored file. This is a warning."
    header_assumed = "A plain header was given to the person whose id it follows. This is a warning."
    file_ignored = "A file, such as a letter, holds no table and is not read. This is a warning."
    sheet_ignored = "A sheet, such as a cover sheet, holds no table and is not read. This is a warning."
    row_ignored = "A note, a total or a repeated header is not read. This is a warning."
    no_rows = "A table has a header and no rows. This is a warning."
    hidden_rows = "Hidden or filtered rows are read, with a warning."
    hidden_value = (
        "A value under a merged cell counts as a comment, and one in a hidden column or hidden by its format "
        "is read. Each is a warning."
    )
    text_box = (
        "A text box counts as a comment on the row where it starts, and on those whose ids it names. This is "
        "a warning."
    )
    encoding_assumed = (
        "A file that is not Unicode has accented ids or headers, and no `encoding` is set. This is a warning."
    )
    repeated_file = "The same rows under two file names count once, with a warning."
    several_files = "Two files from one center list different people. Both are used, with a warning."
    center_spelling = "Spellings such as `CO01` and `co 01` are one center, with a warning."
    center_assumed = (
        "A center is taken from the table's other rows, from the name of a tab, or from that of a file of "
        "recipients. This is a warning."
    )
    tabs_as_one_center = (
        "Tabs whose names may be those of centers are read as one center, with a warning. A recipient's id "
        "that is in two of them is quarantined."
    )
    center_not_listed = (
        "A center is not in the centers table, and so has no limits of its own. This is a warning."
    )
    unknown_state = (
        "The state is not, or [may not be](files.md#places), a US state, and no region is given. This is a "
        "warning."
    )
    unknown_country = "The country has no ISO code that kpd knows, and is kept as typed. This is a warning."

    # Rows and cells
    ragged_row = (
        "A row with too many cells, or one that is cut off, is quarantined; in the centers table it blocks "
        "the run. Where several rows end early, after their antibodies, the rest is blank, with a warning."
    )
    missing_value = (
        "A row with a needed cell blank is quarantined. Antibodies without a cPRA leave the recipient not "
        "sensitized, and an antibody without an MFI is unacceptable; both are warnings."
    )
    bad_value = "A cell is unreadable, out of range or a failed formula. The row is quarantined."
    struck_text = (
        "A cell other than an id is struck through, wholly or in part, and its row is quarantined. Outside a "
        "submission, or by a conditional format, struck-out cells still count, with a warning."
    )
    unread_comment = (
        "A comment gives another blood group or donor's typing than its cell. The row is quarantined."
    )
    unclear_measure = (
        "A donor's height or weight cannot be read, has no unit, or does not fit the stated BMI. No BMI is "
        "derived, with a warning."
    )
    incomplete_typing = "A typing lacks A, B or DR. A donor is quarantined, and a recipient gets a warning."
    ambiguous_date = (
        "A row whose day and month cannot be told apart, or may have been swapped by a spreadsheet, is "
        "quarantined. Where a file's dates contradict "
        "`date_order`, the file is believed, with a warning."
    )
    unlikely_date = (
        "Someone born after the run's date is quarantined. A listing after it, or before 1970, earns no "
        "waiting time, with a warning."
    )
    age_disagrees = "Age and birth date differ by over a year. The birth date is used, with a warning."
    cpra_fraction = "The cPRA column looks like fractions; see [values](files.md#values)."
    unclear_mfi = (
        "An MFI such as `>1000` may lie on either side of its cut-off, or `2,500` stands among decimal "
        "commas. The higher reading is taken, with a warning."
    )
    old_serum = (
        "A recipient's latest serum is older than `crossmatch.max_serum_age_days`, or has no date. This is a "
        "warning."
    )

    # HLA notation
    hla_unreadable = "A word is not an HLA name. The row is quarantined."
    hla_unknown = "No antigen or allele has this name. The row is quarantined."
    hla_no_locus = "A number has no locus. The row is quarantined."
    hla_no_antigen = "A locus has no antigen. The row is quarantined."
    hla_wrong_locus = "A value stands in the column of another locus. The row is quarantined."
    hla_brackets = "Brackets cannot be understood. The row is quarantined."
    hla_ambiguous = "A name can be read in more than one way. The row is quarantined."
    hla_too_many = "A typing has three values at one locus. The row is quarantined."
    hla_not_tested = "A list of antibodies says `not tested`. The row is quarantined."
    hla_null_antibody = "A null allele is listed as an antibody. The row is quarantined."
    hla_mac_code = "A multiple allele code is not looked up. A warning says how it was read."
    hla_one_of = "A typing gives alternatives. A warning says how it was read."
    hla_two_chains = "An antibody names two chains. A warning says how it was read."
    hla_bracketed_antibody = "An antibody stands in brackets. A warning says how it was read."
    hla_mfi_ignored = "An MFI in a list of antigens is not used. This is a warning."
    hla_bw_disagrees = "The stated Bw4 or Bw6 does not fit the B antigens. A warning says how it was read."
    hla_rare_allele = (
        "An allele is too rare for the built-in rules, and is [treated with caution](hla.md#alleles). This "
        "is a warning."
    )

    # People
    marked_inactive = (
        "A tab, a heading, a status or a line through the row [says that someone is "
        "out](files.md#people-who-are-out). The row is inactive, with a warning."
    )
    unclear_status = (
        "Something says that someone may be out, or they are listed both as current and as out. They are "
        "quarantined. Where only the file's name says so, this is a warning."
    )
    failed_join = (
        "A donor's recipient cannot be found, or the row contradicts their being non-directed; or a "
        "recipient has no donor. The row is quarantined."
    )
    repeated_row = "The same row again counts once, with a warning."
    rows_disagree = "A recipient's rows differ. All of them are quarantined."
    blank_filled = (
        "One of a recipient's rows has a blank where another has a value. The value holds, with a warning."
    )
    duplicate_donor = "One donor id has different details in two rows. Both are quarantined."
    recipient_quarantined = (
        "Another of the recipient's rows, or one of their antibodies, has a fault. This row is quarantined "
        "too."
    )
    unclear_donor = (
        "`D1b` has no recipient and `D1a` has one, or a donor with a recipient is marked as non-directed. "
        "The row is quarantined."
    )
    non_directed = "A non-directed donor stands directly below a pair. This is a warning."
    possible_duplicate = (
        "Two centers list someone with the same blood group, typing and age. Both stay, with a warning."
    )
    similar_ids = (
        "In one center's submission, `007` and `7`, or `r1` and `R1`, are two people. Against an antibody "
        "table or the registry's history they are one. Either is a warning."
    )
    unknown_recipient = (
        "Where an antibody's id fits several recipients, all are quarantined. Where it fits none, the error "
        "is on its first row, and any [near namesake](files.md#antibody-tables) is quarantined. A "
        "table that has only names or other ids blocks the run."
    )
    unknown_donor = (
        "A refused or accepted donor was not submitted, and the name is kept; or an accepted id fits several "
        "donors, and none is accepted. Either is a warning."
    )
    unclear_answer = (
        "An answer in a [pre-screen sheet](files.md#pre-screen-sheets) cannot be read, and counts as a "
        "refusal, with a warning. A refusal that names no donor quarantines its recipient, and one that "
        "names no recipient blocks the run."
    )
    own_antigen = "A recipient's own antigen is unacceptable. It stays so, with a warning."
    no_antibodies = (
        "A sensitized recipient has no unacceptable antigen, and is matched as having none. This is a "
        "warning."
    )
    antigen_or_allele = (
        "A [name of 2026](hla.md#the-antigen-names-of-2026) rules out a donor whom it would not as an "
        "allele. This is a warning."
    )
    cpra_unexplained = (
        "The antibodies rule out [far fewer donors](hla.md#antibodies-and-cpra) than the cPRA says, so some "
        "may be missing. This is a warning."
    )
    cpra_computed = "A missing cPRA is computed from the reference panel, with a warning."
    unknown_for_limit = (
        "A limit needs a fact or a place that is unknown, so there is no arc there. This is a warning."
    )
    laparoscopy_not_stated = (
        "A donor needs laparoscopic surgery, and a center has not said whether it offers it. This is a "
        "warning."
    )
