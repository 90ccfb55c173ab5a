//! Guesses what a misspelled word was meant to be.

/// What other programs call a thing, and what it is called where that word is not known.
const SYNONYMS: [(&str, &str); 6] = [
    ("modern", "velocity"),
    ("velocity", "modern"),
    ("legacy", "bungeecord"),
    ("bungeecord", "legacy"),
    ("monsters", "hostile"),
    ("enemies", "hostile"),
];

pub(crate) fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let spellings = candidates.into_iter().flat_map(|candidate| {
        let synonyms = SYNONYMS.into_iter().filter(move |synonym| synonym.1 == candidate);
        synonyms.map(|synonym| synonym.0).chain([candidate]).map(move |spelling| (spelling, candidate))
    });
    let scored = spellings.map(|(spelling, candidate)| {
        let edits = strsim::normalized_damerau_levenshtein(&word, spelling);
        (edits + strsim::jaro_winkler(&word, spelling), candidate)
    });
    let (score, candidate) = scored.max_by(|left, right| left.0.total_cmp(&right.0))?;
    (score >= 1.2).then_some(candidate)
}

pub(crate) fn question(hint: Option<&str>) -> String {
    hint.map(|hint| format!("; did you mean `{hint}`?")).unwrap_or_default()
}

/// Puts serde's messages into an admin's terms, with a suggestion where a name is unknown.
pub(crate) fn reword(message: &str) -> String {
    for (serde_term, term) in [("unknown field `", "key"), ("unknown variant `", "value")] {
        if let Some((word, expected)) =
            message.strip_prefix(serde_term).and_then(|rest| rest.rsplit_once("`, expected"))
        {
            let known: Vec<_> = expected.split('`').skip(1).step_by(2).collect();
            return match nearest(word, known.iter().copied()) {
                None => format!("unknown {term} `{word}`; the choices here are {}", known.join(", ")),
                hint => format!("unknown {term} `{word}`{}", question(hint)),
            };
        }
    }
    let terms = [
        ("missing field", "missing key"),
        ("expected u32", "expected a whole number, 0 or more"),
        ("expected u16", "expected a whole number from 0 to 65535"),
        ("expected a nonzero u16", "expected a whole number from 1 to 65535"),
        ("expected a nonzero u8", "expected a whole number from 1 to 255"),
        ("expected a string", "expected text in quotes"),
        ("expected f64", "expected a number"),
        ("expected a boolean", "expected true or false, without quotes"),
        ("map, expected a sequence", "table, expected a list; a list of tables takes [[double brackets]]"),
    ];
    let message = match message.split_once("expected struct ") {
        Some((start, _)) => format!("{start}expected a table"),
        None => message.to_owned(),
    };
    let message = terms.iter().fold(message, |message, (serde_term, term)| message.replace(serde_term, term));
    let quoted = message.strip_prefix("invalid type: string \"").and_then(|rest| rest.split_once('"'));
    match quoted.is_some_and(|(text, rest)| text.parse::<f64>().is_ok() && !rest.contains("quotes")) {
        true => message + "; write a number without quotes",
        false => message,
    }
}
