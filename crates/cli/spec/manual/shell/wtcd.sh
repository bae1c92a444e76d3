wtcd() {
	local folder origin=$PWD
	if [ "$*" = - ]; then
		folder=${__wtcd_origin:-$OLDPWD}
	else
		# The dot keeps a newline at the end of a folder's name from being dropped.
		folder=$(git wt-path --subfolder -- "$@" && echo .) || return
		folder=${folder%??}
	fi
	cd -- "$folder" && __wtcd_origin=$origin
}
