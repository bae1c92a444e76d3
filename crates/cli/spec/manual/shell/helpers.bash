# Offers the arguments that start with $typed. They are quoted for the shell, and never expanded.
# What follows a tab in an argument is its description.
__git_wt_offer() {
	local item value quoted plain=${typed//\\/} done= described=()
	# Bash replaces only what follows the last colon.
	[[ $plain == *:* && $COMP_WORDBREAKS == *:* ]] && done=${plain%:*}:
	for item; do
		value=${item%%$'\t'*}
		[[ $value == "$plain"* ]] || continue
		printf -v quoted %q "${value#"$done"}"
		COMPREPLY+=("$quoted ")
		[[ $item == *$'\t'?* ]] && quoted+=" (${item#*$'\t'})"
		described+=("$quoted")
	done
	# Bash has no place for descriptions, so they are added only where it lists the choices instead of inserting one.
	if [[ ${#described[@]} -gt 1 && ${COMP_TYPE-} != 37 && ${COMP_TYPE-} != 42 ]]; then
		COMPREPLY=("${described[@]}")
	fi
}

__git_wt_live() {
	local line lines=()
	# For a path, bash's own completion takes over.
	[[ $typed == [./~]* ]] && return
	compopt +o default +o bashdefault 2>/dev/null
	while IFS= read -r line; do
		lines+=("$line")
	done < <(command git-wt-path --complete "$1" --word="$typed" -- "${words[@]:0:cword}" 2>/dev/null)
	__git_wt_offer "${lines[@]}"
}

__git_wt_command() {
	local name
	[[ $typed == */* ]] && return
	while IFS= read -r name; do
		COMPREPLY+=("$name ")
	done < <(compgen -c -- "$typed")
}
