//! Copies plugins, mods and configs into a server's folder. It never deletes.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, bail};
use tickwarden_config::{FileSync, InnerPath, look_up_variable};
use walkdir::WalkDir;

use crate::folder::{read_if_there, replace_file};
use crate::{Folder, os};

type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

pub(super) fn run(folder: &Folder, settings: &FileSync, environment: Environment) -> anyhow::Result<()> {
    let (from, to) = (&settings.from, settings.to.as_ref().map_or(Path::new(""), AsRef::as_ref));
    let base = if from.is_dir() { from } else { from.parent().unwrap_or(from) };
    anyhow::ensure!(
        !folder.path().canonicalize()?.starts_with(from.canonicalize()?),
        "the server's folder is in it"
    );
    let inner = |path: &Path| path.strip_prefix(base).unwrap_or(path).to_owned();
    let walk = WalkDir::new(from).follow_links(true).into_iter();
    for entry in walk
        .filter_entry(|entry| entry.file_name() != ".git" && !settings.exclude.matches(&inner(entry.path())))
    {
        let entry = entry?;
        let (source, name) = (entry.path(), inner(entry.path()));
        let Ok(target) =
            to.join(&name).to_string_lossy().parse::<InnerPath>().map(|target| folder.join(target))
        else {
            continue;
        };
        if !entry.file_type().is_file() {
            continue;
        }
        let is_new = !target.exists();
        if settings.replace_in.matches(&name) {
            let template = read_if_there(source)?.unwrap_or_default();
            let filled = fill(&template, &settings.variable_prefix, environment)
                .with_context(|| format!("in {name:?}"))?;
            if read_if_there(&target)?.as_ref() != Some(&filled) {
                folder.replace(&target, &filled)?;
            }
        } else if !are_equal(source, &target).unwrap_or(false) {
            replace_file(&target, &mut File::open(source)?, &fs::metadata(folder.path())?)?;
        }
        // A start script must stay one.
        if is_new && os::mode(&fs::metadata(source)?) & 0o100 != 0 {
            os::set_mode(&target, os::mode(&fs::metadata(source)?))?;
        }
    }
    Ok(())
}

fn are_equal(one: &Path, other: &Path) -> io::Result<bool> {
    let (mut one, mut other) = (BufReader::new(File::open(one)?), BufReader::new(File::open(other)?));
    loop {
        let (left, right) = (one.fill_buf()?, other.fill_buf()?);
        let length = left.len().min(right.len());
        if length == 0 || left[..length] != right[..length] {
            return Ok(left.is_empty() && right.is_empty());
        }
        one.consume(length);
        other.consume(length);
    }
}

/// Plugins have placeholders of this form too, so a name that is not set stays, unless it has the prefix.
fn fill(mut template: &[u8], prefix: &str, environment: Environment) -> anyhow::Result<Vec<u8>> {
    let mut filled = Vec::new();
    while let Some(start) = template.windows(2).position(|pair| pair == b"${") {
        let (before, after) = (&template[..start], &template[start + 2..]);
        let length = after.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_').count();
        let name = String::from_utf8_lossy(&after[..length]);
        let is_ours = length > 0 && after.get(length) == Some(&b'}') && name.starts_with(prefix);
        let value =
            if is_ours { look_up_variable(&name, environment).map_err(anyhow::Error::msg)? } else { None };
        if is_ours && value.is_none() && !prefix.is_empty() {
            bail!("the variable {name} is not set");
        }
        filled.extend([before, value.as_ref().map_or(b"${", |value| value.as_bytes())].concat());
        template = if value.is_some() { &after[length + 1..] } else { after };
    }
    filled.extend(template);
    Ok(filled)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn only_variables_that_are_set_change_and_values_are_not_read_again(text in r"(\$|\{|\}|A|B|é|\$\{A\}){0,12}") {
            let filled = fill(text.as_bytes(), "", &|name| (name == "A").then(|| "<${A}>".to_owned())).unwrap();
            prop_assert_eq!(String::from_utf8(filled).unwrap(), text.replace("${A}", "<${A}>"));
        }
    }
}
