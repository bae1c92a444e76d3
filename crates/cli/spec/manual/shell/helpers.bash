# Offers the arguments that start with $typed. They are quoted for the shell, and never expanded.
__git_wt_offer() {
	local value quoted plain=${typed//\\/} done=
	# Bash replaces only what follows the last colon.
	[[ $plain == *:* && $COMP_WORDBREAKS == *:* ]] && done=${plain%:*}:
	for value; do
		[[ $value == "$plain"* ]] || continue
		printf -v quoted %q "${value#"$done"}"
		COMPREPLY+=("$quoted ")
	done
}

__git_wt_live() {
	local value description values=()
	# For a path, bash's own completion takes over.
	[[ $typed == [./~]* ]] && return
	compopt +o default +o bashdefault 2>/dev/null
	while IFS=$'\t' read -r value description; do
		values+=("$value")
	done < <(command git-wt-path --complete "$1" -- "${words[@]}" 2>/dev/null)
	__git_wt_offer "${values[@]}"
}
