//! A backend with its flags.

use std::fmt;
use std::str::FromStr;

use cranelift_codegen::isa::{self, OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable, Flags};
use cranelift_reader::{Location, ParseError, parse_options};
use target_lexicon::{Architecture, Triple};

use crate::Error;

/// What code is compiled for.
///
/// It parses from what follows `target` in a CLIF file, such as `riscv64 has_zbb` or a full
/// triple, or from `host`.
#[derive(Clone)]
pub struct Target {
    isa: OwnedTargetIsa,
}

impl Target {
    /// This machine, with all the features of its processor.
    ///
    /// # Errors
    ///
    /// If Cranelift has no backend for it.
    pub fn host() -> Result<Self, Error> {
        "host".parse()
    }

    /// The backend.
    pub fn isa(&self) -> &dyn TargetIsa {
        &*self.isa
    }

    /// The same backend, with the shared settings `flags` in place of its own.
    ///
    /// # Errors
    ///
    /// If the backend rejects them.
    pub fn with_flags(&self, flags: &Flags) -> Result<Self, Error> {
        self.rebuild(self.isa.triple().clone(), flags)
    }

    pub(crate) fn with_triple(&self, triple: Triple) -> Result<Self, Error> {
        self.rebuild(triple, self.isa.flags())
    }

    fn rebuild(&self, triple: Triple, flags: &Flags) -> Result<Self, Error> {
        let mut builder = isa::lookup(triple).map_err(Error::input)?;
        copy_settings(self.isa.isa_flags(), &mut builder)?;
        finish(&builder, flags.clone())
    }

    /// The same backend, with shared settings changed as by a CLIF `set` line, such as
    /// `opt_level=speed`.
    ///
    /// # Errors
    ///
    /// If a setting or its value is unknown.
    pub fn set(&self, settings: &str) -> Result<Self, Error> {
        let mut builder = settings::builder();
        copy_settings(self.isa.flags().iter(), &mut builder)?;
        apply(settings.split_whitespace(), &mut builder)?;
        self.with_flags(&Flags::new(builder))
    }

    /// The same backend, accepting i128 parameters and any number of results.
    ///
    /// # Errors
    ///
    /// If the backend rejects those settings.
    pub fn with_any_signature(&self) -> Result<Self, Error> {
        self.set("enable_llvm_abi_extensions enable_multi_ret_implicit_sret")
    }

    pub(crate) fn shared_isa(&self) -> OwnedTargetIsa {
        self.isa.clone()
    }

    pub(crate) fn architecture(&self) -> Architecture {
        self.isa.triple().architecture
    }

    pub(crate) fn is_pulley(&self) -> bool {
        self.isa.name().starts_with("pulley")
    }

    /// The ISA flags that are on.
    pub(crate) fn features(&self) -> Vec<&'static str> {
        let flags = self.isa.isa_flags().into_iter();
        flags.filter(|flag| flag.as_bool() == Some(true)).map(|flag| flag.name).collect()
    }
}

fn copy_settings(
    values: impl IntoIterator<Item = settings::Value>,
    builder: &mut dyn Configurable,
) -> Result<(), Error> {
    let mut values = values.into_iter();
    values
        .try_for_each(|value| builder.set(value.name, &value.value_string()))
        .map_err(Error::input)
}

fn apply<'a>(
    words: impl Iterator<Item = &'a str>,
    builder: &mut dyn Configurable,
) -> Result<(), Error> {
    parse_options(words, builder, Location::default())
        .map_err(|error| Error::input(ParseError::from(error).message))
}

fn finish(builder: &isa::Builder, flags: Flags) -> Result<Target, Error> {
    builder.finish(flags).map(Target::from).map_err(Error::input)
}

impl From<OwnedTargetIsa> for Target {
    fn from(isa: OwnedTargetIsa) -> Self {
        Self { isa }
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(spec: &str) -> Result<Self, Error> {
        let mut words = spec.split_whitespace();
        let mut builder = match words.next().unwrap_or_default() {
            "host" => cranelift_native::builder().map_err(Error::unavailable)?,
            name => Triple::from_str(name).ok().and_then(|t| isa::lookup(t).ok()).ok_or_else(|| {
                Error::input(format!(
                    "unknown target `{name}`; the targets are host, riscv64, pulley32, pulley64, \
                     x86_64, aarch64, s390x, and full triples of these"
                ))
            })?,
        };
        apply(words, &mut builder)?;
        finish(&builder, Flags::new(settings::builder()))
    }
}

/// The architecture, then the features and the optimisation level that are not the default.
impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.architecture().to_string();
        let plain = name.parse::<Target>().map(|plain| plain.features()).unwrap_or_default();
        let features = self.features();
        let is_host = || Target::host().is_ok_and(|host| host.features() == features);
        f.write_str(&name)?;
        if features != plain && self.architecture() == Triple::host().architecture && is_host() {
            f.write_str(" (host)")?;
        } else {
            let mut added = features.iter().filter(|feature| !plain.contains(feature));
            added.try_for_each(|feature| write!(f, " {feature}"))?;
        }
        match self.isa.flags().opt_level() {
            settings::OptLevel::None => Ok(()),
            level => write!(f, " opt_level={level}"),
        }
    }
}

impl fmt::Debug for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Target({self})")
    }
}
