wtcd() {
	local folder origin=$PWD place code=0
	local -a asked
	asked=(wt-switch --subfolder)
	# The subfolder and the git directory, by which a worktree is found again after a move.
	place=$(git rev-parse --show-prefix --absolute-git-dir 2>/dev/null) || place=
	if [ "$*" = - ]; then
		folder=${__wtcd_origin:-$OLDPWD}
		local before=${__wtcd_place-}
		local git_dir=${before#*$'\n'}
		if ! [ -d "$folder" ] && [ -f "$git_dir/gitdir" ]; then
			IFS= read -r folder <"$git_dir/gitdir"
			[[ $folder == /* ]] || folder=$git_dir/$folder
			folder=${folder%.git}${before%%$'\n'*}
		fi
		builtin cd -- "$folder" && __wtcd_origin=$origin __wtcd_place=$place
		return
	fi
	if [ $# = 0 ] && ! [[ $- == *i* && -t 0 && -t 2 && ${TERM-} != dumb ]]; then
		set -- 0
	fi
	while [ $# != 0 ] && [ "$1" != -- ]; do
		case $1 in
		-h | --help)
			printf %s @HELP@
			return
			;;
		esac
		asked+=("$1")
		shift
	done

	# The exit code after it also keeps a newline at the end of a folder's name from being dropped.
	folder=$(git "${asked[@]}" && echo ' 0' || echo " $?")
	code=${folder##* }
	folder=${folder% *}
	if ! [[ $folder == /* ]]; then
		printf %s "$folder"
		return "$code"
	fi
	# A worktree whose hook has failed is there all the same.
	builtin cd -- "${folder%?}" || return
	__wtcd_origin=$origin __wtcd_place=$place
	if [ $# = 0 ] || [ "$code" != 0 ]; then
		return "$code"
	fi
	git wt-switch --subfolder . "$@"
}
