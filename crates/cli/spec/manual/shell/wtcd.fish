function wtcd --description 'Change to a worktree'
    set -l origin $PWD
    set -l folder $__wtcd_origin
    if test "$argv" != -
        set folder (git wt-path --subfolder -- $argv | string collect)
        or return 1
    else if not set -q folder[1]
        set folder -
    end
    cd $folder
    and set -g __wtcd_origin $origin
end

complete -c wtcd -f -a '(command git-wt-path --complete worktrees 2>/dev/null)'
