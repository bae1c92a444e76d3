wtcd() {
	local folder origin=$PWD code=0
	local -a asked
	asked=(wt-switch --subfolder)
	if [ "$*" = - ]; then
		cd -- "${__wtcd_origin:-$OLDPWD}" && __wtcd_origin=$origin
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
	cd -- "${folder%?}" || return
	__wtcd_origin=$origin
	if [ $# = 0 ] || [ "$code" != 0 ]; then
		return "$code"
	fi
	git wt-switch --subfolder . "$@"
}
