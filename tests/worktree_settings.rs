//! worktree_settings
