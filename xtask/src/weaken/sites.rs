//! Finds the memory orderings in a source file, and relaxes one.

use std::ops::Range;

use anyhow::{Result, anyhow};
use proc_macro2::{Delimiter, TokenStream, TokenTree};

const STRONG: [&str; 4] = ["Acquire", "Release", "AcqRel", "SeqCst"];
const RELAXED: &str = "::core::sync::atomic::Ordering::Relaxed";
/// Starts the comment that says why loom cannot see an ordering.
const EXCUSE: &str = "Unmodelled:";

/// One ordering stronger than `Relaxed`.
#[derive(Debug)]
pub struct Site {
    pub line: usize,
    pub ordering: String,
    /// Why no model can fail without it, if the source says so.
    pub excuse: Option<String>,
    span: Range<usize>,
    replacement: &'static str,
}

impl Site {
    /// `source` with this ordering relaxed.
    pub fn weaken(&self, source: &str) -> String {
        let mut source = source.to_owned();
        source.replace_range(self.span.clone(), self.replacement);
        source
    }
}

/// The orderings in `source`, leaving out imports, attributes, comments and `#[cfg(test)]` items.
pub fn find(source: &str) -> Result<Vec<Site>> {
    let tokens = source
        .parse()
        .map_err(|error| anyhow!("not valid Rust: {error}"))?;
    let mut sites = Vec::new();
    visit(source, tokens, None, &mut sites);
    Ok(sites)
}

/// `statement` is the first line of the statement that encloses `tokens`, unless they are a block.
fn visit(source: &str, tokens: TokenStream, statement: Option<usize>, sites: &mut Vec<Site>) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let mut current = statement;
    let mut index = 0;
    while let Some(token) = tokens.get(index) {
        let first_line = *current.get_or_insert(token.span().start().line);
        let site = |ordering: String, last: usize, replacement| Site {
            line: token.span().start().line,
            ordering,
            excuse: excuse(source, first_line..token.span().start().line + 1),
            span: path_start(&tokens[..=index])..tokens[last].span().byte_range().end,
            replacement,
        };
        match (token, tokens.get(index + 1)) {
            (TokenTree::Ident(word), _) if word == "use" => index += item_length(&tokens[index..]),
            (TokenTree::Punct(hash), Some(TokenTree::Group(attribute)))
                if hash.as_char() == '#' =>
            {
                let is_test = attribute.to_string().replace(' ', "") == "[cfg(test)]";
                index += if is_test {
                    item_length(&tokens[index..])
                } else {
                    1
                };
            }
            // A relaxed fence panics, which would pass for a catch. So a fence is removed.
            (TokenTree::Ident(word), Some(TokenTree::Group(arguments)))
                if word.to_string().ends_with("fence")
                    && let Some(ordering) = arguments.stream().into_iter().find(is_strong) =>
            {
                sites.push(site(format!("{word}({ordering})"), index + 1, "{}"));
                index += 1;
            }
            (TokenTree::Group(group), _) => {
                let is_block = group.delimiter() == Delimiter::Brace;
                visit(source, group.stream(), current.filter(|_| !is_block), sites);
            }
            _ if is_strong(token) => sites.push(site(token.to_string(), index, RELAXED)),
            _ => {}
        }
        if ends_item(&tokens[index]) {
            current = statement;
        }
        index += 1;
    }
}

fn is_strong(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Ident(word) if STRONG.iter().any(|strong| word == strong))
}

fn is_punct(token: &TokenTree, mark: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == mark)
}

fn ends_item(token: &TokenTree) -> bool {
    is_punct(token, ';')
        || matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace)
}

/// The distance from the first of `tokens` to the last one of its item.
fn item_length(tokens: &[TokenTree]) -> usize {
    tokens
        .iter()
        .position(ends_item)
        .unwrap_or(tokens.len() - 1)
}

/// Where the path that ends with the last of `tokens` begins, such as `Ordering::Acquire`.
fn path_start(tokens: &[TokenTree]) -> usize {
    match tokens {
        [.., TokenTree::Ident(_), a, b, _] if is_punct(a, ':') && is_punct(b, ':') => {
            path_start(&tokens[..tokens.len() - 3])
        }
        _ => tokens[tokens.len() - 1].span().byte_range().start,
    }
}

/// Looks in the comments within `statement`, a range of lines from 1, and directly above it.
fn excuse(source: &str, statement: Range<usize>) -> Option<String> {
    let lines: Vec<&str> = source
        .lines()
        .map(str::trim)
        .take(statement.end - 1)
        .collect();
    let above = lines[..statement.start - 1]
        .iter()
        .rev()
        .take_while(|line| line.starts_with("//"));
    let comments = lines[statement.start - 1 - above.count()..]
        .iter()
        .filter(|line| line.starts_with("//"))
        .map(|line| line.trim_start_matches('/').trim());
    let text = comments.collect::<Vec<_>>().join(" ");
    let (_, reason) = text.split_once(EXCUSE)?;
    Some(reason.trim().to_owned()).filter(|reason| !reason.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn weakenings(source: &str) -> Vec<String> {
        let sites = find(source).unwrap();
        sites
            .iter()
            .map(|site| site.weaken(source).replace(RELAXED, "Relaxed"))
            .collect()
    }

    #[test]
    fn each_ordering_is_relaxed_alone() {
        assert_eq!(
            weakenings("/* µ */ a.cas(0, 1, atomic::Ordering::AcqRel, Acquire)"),
            [
                "/* µ */ a.cas(0, 1, Relaxed, Acquire)",
                "/* µ */ a.cas(0, 1, atomic::Ordering::AcqRel, Relaxed)"
            ]
        );
    }

    #[test]
    fn a_fence_is_removed() {
        assert_eq!(
            weakenings("f(); sys::fence(Ordering::SeqCst);"),
            ["f(); {};"]
        );
    }

    #[test]
    fn only_shipped_code_counts() {
        let source = "
            use Ordering::{Acquire, Release};
            use Ordering::SeqCst;
            /// Acquire
            fn f() { g(\"Release\"); a.load(Acquire) } // SeqCst
            #[cfg(test)]
            mod tests { fn t() { a.load(SeqCst); } }";
        let lines: Vec<_> = find(source).unwrap().iter().map(|site| site.line).collect();
        assert_eq!(lines, [5]);
    }

    #[test]
    fn an_excuse_covers_its_own_statement_only() {
        let source = "fn f() {
            // Unmodelled: loom has
            // no such thing.
            if a
                .swap(1, Release) {
                b.load(Acquire);
            }
            // Unmodelled:
            c.load(Acquire);
        }";
        let excuses: Vec<_> = find(source)
            .unwrap()
            .into_iter()
            .map(|site| site.excuse)
            .collect();
        assert_eq!(
            excuses,
            [Some("loom has no such thing.".into()), None, None]
        );
    }
}
