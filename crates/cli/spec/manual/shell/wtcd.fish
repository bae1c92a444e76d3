function wtcd --description 'Go to a worktree'
    set -l origin $PWD
    # The subfolder and the git directory, by which a worktree is found again after a move.
    set -a origin (git rev-parse --show-prefix --absolute-git-dir 2>/dev/null)
    if test "$argv" = -
        set -l folder $__wtcd_origin -
        if set -q folder[4]; and not test -d $folder[1]; and test -f $folder[3]/gitdir
            read -l link <$folder[3]/gitdir
            string match -q -- '/*' $link; or set link $folder[3]/$link
            set folder (string replace -r -- '\.git$' '' $link)$folder[2]
        end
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
