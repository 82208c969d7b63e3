from kpd.intake.sheets.grid import Sheet, UnreadableFile

SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def read_xls(data: bytes) -> list[Sheet]:
    raise UnreadableFile("It is an xls workbook or has a password. Save it as xlsx, without one.")
