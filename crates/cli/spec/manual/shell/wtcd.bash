_wtcd() {
	local line=${COMP_LINE:0:COMP_POINT} words cword
	# COMP_WORDS is split at colons too.
	local cur=${line##*[[:space:]]}
	IFS=$' \t' read -ra words <<<"${line%"$cur"}"
	words[0]=wtcd
	cword=${#words[@]}
	COMPREPLY=()
	_git_wt_switch
}
complete -o default -o nospace -F _wtcd wtcd
