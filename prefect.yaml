# For offices that run Prefect with work pools. Set the folder, the pool and the schedule, then: prefect deploy --all
name: tillroll

definitions:
  survey: &survey
    parameters: { folder: /srv/surveys/retail }
    work_pool: { name: tillroll }

pull: []  # Tillroll is installed on the workers

deployments:
  - <<: *survey
    name: monthly
    entrypoint: tillroll.flows.monthly.monthly
    # No rule knows of public holidays. The 16th is after the ninth working day of any US month, and a release sees
    # only what had arrived by its due date, however late it runs.
    schedules: [{ cron: "0 6 16 * *", timezone: America/New_York }]
  - <<: *survey
    name: backfill
    entrypoint: tillroll.flows.monthly.backfill
  - <<: *survey
    name: rerun
    entrypoint: tillroll.flows.monthly.rerun
