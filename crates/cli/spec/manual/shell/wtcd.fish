function wtcd --description 'Go to a worktree'
    set -l origin $PWD
    if test "$argv" = -
        set -l folder $__wtcd_origin -
        cd $folder[1]
        and set -g __wtcd_origin $origin
        return
    end
    if not set -q argv[1]
        status is-interactive; and isatty stdin; and isatty stderr; and test "$TERM" != dumb
        or set argv 0
    end
    set -l asked wt-switch --subfolder
    while set -q argv[1]; and test "$argv[1]" != --
        if contains -- $argv[1] -h --help
            printf %s @HELP@
            return
        end
        set -a asked $argv[1]
        set -e argv[1]
    end

    # Unlike a command substitution, a pipe leaves the terminal to the picker and follows the caller's redirections.
    git $asked | read -lz printed
    set -l code $pipestatus[1]
    if not string match -q -- '/*' "$printed"
        printf %s "$printed"
        return $code
    end
    # A worktree whose hook has failed is there all the same.
    cd (string sub --end=-1 -- $printed | string collect); or return
    set -g __wtcd_origin $origin
    if not set -q argv[1]; or test $code != 0
        return $code
    end
    git wt-switch --subfolder . $argv
end
