//! dry_runs
