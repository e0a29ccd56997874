# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Commands, operands and options are read from the help, so this knows none of them.

_hotblkctl_commands() {
	"$1" help | sed -nE '/^Commands:/,/^$/s/^  ([a-z-]+( [a-z]+)?) .*/\1/p'
}

_hotblkctl_volumes() {
	local file
	for file in /run/hotblk/*.record /etc/hotblk/volumes/*.record; do
		[ ! -e "$file" ] || basename "$file" .record
	done
}

# _hotblkctl_values PROGRAM KIND: for what the help calls KIND. Without any, bash offers files.
_hotblkctl_values() {
	case $2 in
	NAME | '[NAME]' | *'|NAME'* | *'NAME|'*) _hotblkctl_volumes ;;
	*POLICY*) "$1" run any --policy '' 2>&1 | sed -n 's/.*choose from: //p' | tr -d , ;;
	KIND) echo device node rack ;;
	MODE) echo write-back write-through ;;
	MODEL) echo flat hdd cloud ;;
	esac
}

# _hotblkctl_arguments PROGRAM COMMAND NUMBER-OF-ITS-WORDS
_hotblkctl_arguments() {
	local help word kind='' nr=0
	local -a operands
	# shellcheck disable=SC2086 # a command may be two words
	help=$("$1" help $2)
	if [[ ${COMP_WORDS[COMP_CWORD]} = -* ]]; then
		echo --help
		sed -nE '/^Options:/,/^$/s/^  (--[a-z-]+).*/\1/p' <<<"$help"
		return
	fi
	for word in "${COMP_WORDS[@]:$3+1:COMP_CWORD-$3-1}"; do
		if [[ $word = -* ]]; then
			kind=''
			[[ ! $help =~ $'\n  '"$word "([A-Z]+) ]] || kind=${BASH_REMATCH[1]}
			[ "$word" != --policy ] || kind=POLICY
			[ "$word" != --origin-model ] || kind=MODEL
		elif [ "$word" != = ]; then
			[ -n "$kind" ] || nr=$((nr + 1))
			kind=''
		fi
	done
	read -ra operands <<<"${help#"Usage: hotblkctl $2"}"
	_hotblkctl_values "$1" "${kind:-${operands[nr]-}}"
}

_hotblkctl() {
	local commands words first=1
	commands=$(_hotblkctl_commands "$1")
	[ "${COMP_WORDS[1]}" != help ] || ((COMP_CWORD == 1)) || first=2
	if ((COMP_CWORD == first)); then
		words="$(cut -d' ' -f1 <<<"$commands" | uniq) help --version"
	elif ((first == 1)) && grep -qxF -- "${COMP_WORDS[1]}" <<<"$commands"; then
		words=$(_hotblkctl_arguments "$1" "${COMP_WORDS[1]}" 1)
	elif ((COMP_CWORD == first + 1)); then
		words=$(grep -F -- "${COMP_WORDS[first]} " <<<"$commands" | cut -d' ' -f2)
	elif grep -qxF -- "${COMP_WORDS[*]:1:2}" <<<"$commands"; then
		words=$(_hotblkctl_arguments "$1" "${COMP_WORDS[*]:1:2}" 2)
	fi
	mapfile -t COMPREPLY < <(compgen -W "${words-}" -- "${COMP_WORDS[COMP_CWORD]}")
}

complete -o default -F _hotblkctl hotblkctl
