"""The ledger: a rule that is kept in a database, with a record of every decision."""
