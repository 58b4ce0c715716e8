"""What an administrator needs: logs, a diagnosis, backups."""
