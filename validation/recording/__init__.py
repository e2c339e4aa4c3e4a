"""One replication, customer by customer."""
