"""The sections of the report. Each yields nothing if the study lacks its inputs."""
