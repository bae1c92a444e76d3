__git_wt_live() {
	# Defined under git's wrapper, a function would otherwise always run in ksh mode.
	emulate -L zsh
	setopt $_comp_options
	if [[ $PREFIX == [./~]* ]]; then
		_directories
		return
	fi
	local line
	local -a values before=(${(z)LBUFFER})
	[[ -n $PREFIX ]] && before[-1]=()
	for line in ${(f)"$(command git-wt-path --complete $1 --word=$PREFIX -- $before 2>/dev/null)"}; do
		values+=("${${line%%$'\t'*}//:/\\:}${${line#*$'\t'}:+:${line#*$'\t'}}")
	done
	_describe -t $1 $1 values
}
