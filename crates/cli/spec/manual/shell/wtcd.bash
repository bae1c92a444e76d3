_wtcd() {
	local line=${COMP_LINE:0:COMP_POINT}
	local typed=${line##*[[:space:]]} words=()
	COMPREPLY=()
	__git_wt_live worktrees
}
complete -o nospace -F _wtcd wtcd
