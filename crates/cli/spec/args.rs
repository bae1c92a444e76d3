//! Parsing a command line by its command's table. The environment is not consulted here.

use std::ffi::{OsStr, OsString};
use std::num::{IntErrorKind, ParseIntError};
use std::str::FromStr;

use git_wt_core::Error;
use lexopt::Arg;

use crate::failure::{Failure, Outcome};
use crate::spec::{Flag, Live, Spec, Values};

#[derive(Default)]
pub(crate) struct Args {
    flags: Vec<(&'static Flag, Option<OsString>)>,
    pub(crate) operands: Vec<OsString>,
    /// How many of the operands came before `--`, if that was given.
    pub(crate) operands_before_dashes: Option<usize>,
}

impl Args {
    pub(crate) fn parse(spec: &Spec, mut parser: lexopt::Parser) -> Outcome<Self> {
        let mut args = Self::default();
        loop {
            if let Some(mut rest) = parser.try_raw_args()
                && rest.next_if(|arg| arg == "--").is_some()
            {
                args.operands_before_dashes = Some(args.operands.len());
                args.operands.extend(rest);
                return Ok(args);
            }

            let next = parser.next();
            let typed = match next.map_err(|error| Failure::usage(error.to_string()))? {
                None => return Ok(args),
                Some(Arg::Value(operand)) => {
                    args.operands.push(operand);
                    continue;
                }
                Some(Arg::Long(long)) => format!("--{long}"),
                Some(Arg::Short(short)) => format!("-{short}"),
            };
            let flag = find_flag(spec, &typed)?;
            args.flags.push((flag, read_value(flag, &mut parser)?));
        }
    }

    /// Those of `wanted` that were given, as arguments for another command.
    pub(crate) fn given_flags_among(&self, wanted: &[Flag]) -> impl Iterator<Item = OsString> {
        let given = self.flags.iter().filter(|(flag, _)| wanted.contains(flag));
        given.map(|(flag, value)| {
            let mut word = OsString::from(format!("--{}", flag.long));
            if let Some(value) = value {
                word.push("=");
                word.push(value);
            }
            word
        })
    }

    pub(crate) fn has(&self, flag: &Flag) -> bool {
        self.count(flag) > 0
    }

    pub(crate) fn count(&self, flag: &Flag) -> usize {
        self.flags
            .iter()
            .filter(|(given, _)| given.long == flag.long)
            .count()
    }

    pub(crate) fn values(&self, flag: &Flag) -> impl Iterator<Item = &OsStr> {
        self.flags
            .iter()
            .filter(|(given, _)| given.long == flag.long)
            .filter_map(|(_, value)| value.as_deref())
    }

    /// As in git, the last one wins.
    pub(crate) fn value(&self, flag: &Flag) -> Option<&OsStr> {
        self.values(flag).last()
    }

    /// The value of a flag that offers a fixed choice.
    pub(crate) fn choice(&self, flag: &Flag) -> Option<&str> {
        self.value(flag)?.to_str()
    }

    pub(crate) fn number<T: FromStr<Err = ParseIntError>>(
        &self,
        flag: &Flag,
    ) -> Outcome<Option<T>> {
        let Some(value) = self.value(flag) else {
            return Ok(None);
        };
        let text = value.to_string_lossy();
        let cause: ParseIntError = match text.parse() {
            Ok(number) => return Ok(Some(number)),
            Err(cause) => cause,
        };

        let reason = match cause.kind() {
            IntErrorKind::Zero => "it must be at least 1",
            IntErrorKind::PosOverflow => "that is too large",
            _ => "it takes a number, in digits alone",
        };
        let message = format!("--{} cannot be '{text}': {reason}", flag.long);
        Err(Failure::usage(message))
    }

    /// Fails if more than one of `flags` is given.
    pub(crate) fn at_most_one(&self, flags: &[Flag]) -> Outcome {
        flags
            .iter()
            .enumerate()
            .try_for_each(|(position, flag)| self.forbid_with(flag, &flags[position + 1..]))
    }

    /// Fails if `flag` is given along with any of `others`.
    pub(crate) fn forbid_with(&self, flag: &Flag, others: &[Flag]) -> Outcome {
        match others
            .iter()
            .find(|other| self.has(flag) && self.has(other))
        {
            Some(other) => Err(Failure::usage(format!(
                "--{} and --{} cannot be used together",
                flag.long, other.long
            ))),
            None => Ok(()),
        }
    }

    pub(crate) fn at_most_operands(&self, limit: usize) -> Outcome {
        match self.operands.get(limit) {
            Some(extra) => Err(Failure::usage(format!(
                "unexpected argument '{}'",
                extra.display()
            ))),
            None => Ok(()),
        }
    }
}

/// `typed` has its dashes, as in `--branch` or `-b`.
fn find_flag(spec: &Spec, typed: &str) -> Outcome<&'static Flag> {
    let is_meant = |flag: &&Flag| flag.spellings().any(|spelling| spelling == typed);
    if let Some(flag) = spec.all_flags().find(is_meant) {
        return Ok(flag);
    }

    let known = spec.all_flags().map(|flag| format!("--{}", flag.long));
    let error = Error::new(format!("unknown option '{typed}'"));
    Err(Failure::Usage(error.suggest(typed, known)))
}

fn read_value(flag: &Flag, parser: &mut lexopt::Parser) -> Outcome<Option<OsString>> {
    let Some((name, values)) = flag.value else {
        return Ok(None);
    };
    let value = match flag.implied_value {
        Some(implied) => parser.optional_value().unwrap_or_else(|| implied.into()),
        None => parser
            .value()
            .map_err(|_| missing_value(flag, name, values))?,
    };
    if let Values::OneOf(choices) = values
        && !choices.iter().any(|choice| value == *choice)
    {
        let typed = value.to_string_lossy();
        let error = Error::new(format!(
            "--{} cannot be '{typed}': it is one of {}",
            flag.long,
            choices.join(", ")
        ));
        return Err(Failure::Usage(
            error.suggest(&typed, choices.iter().map(ToString::to_string)),
        ));
    }
    Ok(Some(value))
}

fn missing_value(flag: &Flag, name: &str, values: Values) -> Failure {
    let error = Error::new(format!("--{} needs a value: {name}", flag.long));
    Failure::Usage(match values {
        Values::Live(Live::Restorable) => {
            error.hint("to see what can be restored", "git wt-list --removed")
        }
        _ => error,
    })
}
