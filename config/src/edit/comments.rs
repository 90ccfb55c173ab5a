//! The parser hangs a comment on what follows it. These move it on when that is taken out.

use toml_edit::visit_mut::{self, VisitMut};
use toml_edit::{Decor, DocumentMut, Item, RawString, Table, Value};

fn prefix(decor: &Decor) -> &str {
    decor.prefix().and_then(RawString::as_str).unwrap_or_default()
}

fn lines(text: Option<&RawString>) -> String {
    let text = text.and_then(RawString::as_str).unwrap_or_default();
    text.lines().filter(|line| line.contains('#')).map(|line| format!("{}\n", line.trim_start())).collect()
}

pub(super) fn above(decor: &Decor) -> String {
    lines(decor.prefix())
}

pub(super) fn around(decor: &Decor) -> String {
    above(decor) + &lines(decor.suffix())
}

/// Each on a line of its own.
pub(super) fn within(item: &Item) -> String {
    let own = item.as_table().map(Table::decor).or(item.as_value().map(Value::decor)).map(around);
    let inner: String = match item {
        Item::Value(Value::Array(array)) => array
            .iter()
            .map(|value| within(&value.clone().into()))
            .chain([lines(Some(array.trailing()))])
            .collect(),
        Item::ArrayOfTables(tables) => tables.iter().map(|table| within(&table.clone().into())).collect(),
        _ => item
            .as_table_like()
            .into_iter()
            .flat_map(|table| {
                table.iter().map(|(key, item)| {
                    table.key(key).map(|key| around(key.leaf_decor())).unwrap_or_default() + &within(item)
                })
            })
            .collect(),
    };
    own.unwrap_or_default() + &inner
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
