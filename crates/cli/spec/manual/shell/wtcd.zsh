_wtcd() {
@RULES@
}
if (( $+functions[compdef] )); then
	compdef _wtcd wtcd
fi
