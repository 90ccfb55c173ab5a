//! The parser hangs a comment on what follows it. These move it on when that is taken out.

use toml_edit::visit_mut::{self, VisitMut};
use toml_edit::{Decor, DocumentMut, RawString, Table};

fn prefix(decor: &Decor) -> &str {
    decor.prefix().and_then(RawString::as_str).unwrap_or_default()
}

pub(super) fn above(decor: &Decor) -> String {
    prefix(decor).lines().filter(|line| line.contains('#')).map(|line| format!("{line}\n")).collect()
}

pub(super) fn of_table(table: &Table) -> String {
    let inner = table.iter().map(|(key, item)| match item.as_table() {
        Some(table) => of_table(table),
        None => table.key(key).map(|key| above(key.leaf_decor())).unwrap_or_default(),
    });
    [above(table.decor())].into_iter().chain(inner).collect()
}

/// Puts `comments` before the heading that comes after `position`, or else at the end.
pub(super) fn keep(document: &mut DocumentMut, position: Option<isize>, comments: &str) {
    if comments.is_empty() {
        return;
    }
    let mut later = Vec::new();
    EachHeading(|table| later.extend(table.position().filter(|&own| Some(own) > position)))
        .visit_document_mut(document);
    match later.into_iter().min() {
        Some(next) => EachHeading(|table: &mut Table| {
            if table.position() == Some(next) {
                let joined = format!("\n{comments}{}", prefix(table.decor()).trim_start_matches('\n'));
                table.decor_mut().set_prefix(joined);
            }
        })
        .visit_document_mut(document),
        None => {
            document.set_trailing(format!("\n{comments}{}", document.trailing().as_str().unwrap_or_default()))
        }
    }
}

struct EachHeading<Visit: FnMut(&mut Table)>(Visit);

impl<Visit: FnMut(&mut Table)> VisitMut for EachHeading<Visit> {
    fn visit_document_mut(&mut self, document: &mut DocumentMut) {
        visit_mut::visit_table_mut(self, document.as_table_mut());
    }

    fn visit_table_mut(&mut self, table: &mut Table) {
        if !table.is_implicit() && !table.is_dotted() {
            self.0(table);
        }
        visit_mut::visit_table_mut(self, table);
    }
}
