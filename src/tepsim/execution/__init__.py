"""Workers, cluster, progress and checkpoints, for any study.

A study cuts its work into a `job.Job` of numbered blocks, and hands that to `runner.Runner.total`.
"""
