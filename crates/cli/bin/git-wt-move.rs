fn main() -> std::process::ExitCode {
    git_wt::move_worktree()
}
