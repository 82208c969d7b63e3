# kpd's schedules, for a process work pool named kpd. docs/operations.md has the steps.
# KPD_INBOX and KPD_REGISTRY are read when you deploy, and must be absolute paths on the worker's machine.
name: kpd
pull: []   # the worker runs the kpd that is installed beside it

definitions:
  timezone: &timezone America/New_York   # of every schedule, and of each run's date
  # Who is told, beside the worker's KPD_NOTIFY: blocks such as slack-webhook/on-call or secret/kpd-notify.
  # An Apprise URL works too, but Prefect stores a parameter in the clear and shows it in its UI.
  notify: &notify null
  work_pool: &work_pool
    name: kpd

deployments:
  - name: quarterly
    description: The match run over the inbox.
    entrypoint: kpd.flows.scheduled:match_inbox
    parameters:
      inbox: "{{ $KPD_INBOX }}"
      registry: "{{ $KPD_REGISTRY }}"
      timezone: *timezone
      notify: *notify
    schedules:
      - cron: "0 6 1 1,4,7,10 *"
        timezone: *timezone
    # No concurrency limit: the registry's lock keeps runs apart, and a killed run cannot keep that.
    work_pool: *work_pool

  - name: nightly
    description: Makes every check of the inbox that the match will, and changes nothing.
    entrypoint: kpd.flows.scheduled:validate_inbox
    parameters:
      inbox: "{{ $KPD_INBOX }}"
      registry: "{{ $KPD_REGISTRY }}"
      timezone: *timezone
      notify: *notify
    schedules:
      - cron: "0 4 * * *"
        timezone: *timezone
    work_pool: *work_pool

  - name: weekly
    description: Fails if the audit log or a run does not verify, or a run is missing.
    entrypoint: kpd.flows.scheduled:verify_runs
    parameters:
      registry: "{{ $KPD_REGISTRY }}"
      public_key: null   # an absolute path here requires every run to be signed by that key
      notify: *notify
    schedules:
      - cron: "0 5 * * 0"
        timezone: *timezone
    work_pool: *work_pool
