"""An administrator's operations: accounts, import, partner cards and backup."""
