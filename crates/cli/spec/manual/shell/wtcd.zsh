_wtcd() { __git_wt_live worktrees }
if (( $+functions[compdef] )); then
	compdef _wtcd wtcd
fi
