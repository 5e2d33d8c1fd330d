//! Checks that each link in a Markdown page works wherever the page is read.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use pulldown_cmark::{BrokenLink, CowStr, Event, Options, Parser, Tag, TagEnd};
use xshell::{Shell, cmd};

use crate::workspace;

/// Where a page is read.
#[derive(Clone, Copy)]
enum Place<'a> {
    /// Among the files of this folder: the repository, or a package.
    Within(&'a Path),
    /// On crates.io or docs.rs, which have no address for any other file.
    Alone,
}

pub fn run(sh: &Shell) -> Result<()> {
    let packages = workspace::packages(sh)?;
    let sources = files(sh, "*/src/*.rs")?.into_iter().map(fs::read_to_string);
    let sources = sources.collect::<Result<String, _>>()?;

    let (pages, mut broken) = (files(sh, "*.md")?, Vec::new());
    for page in &pages {
        let folders = packages.iter().map(|package| package.folder.as_path());
        let place = match folders.filter(|folder| page.starts_with(folder)).max() {
            None => Place::Within(workspace::root()),
            Some(package) => {
                let name = page.strip_prefix(package)?.display();
                let is_in_rustdoc = sources.contains(&format!("../{name}\")]"));
                if is_in_rustdoc || page.ends_with("README.md") {
                    Place::Alone
                } else {
                    Place::Within(package)
                }
            }
        };
        for link in links(&fs::read_to_string(page)?) {
            if let Some(fault) = fault(page, place, &link) {
                broken.push(format!("{}: {link} {fault}", page.display()));
            }
        }
    }
    ensure!(!pages.is_empty(), "found no page");
    ensure!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
    println!("the links of {} pages work", pages.len());
    Ok(())
}

fn files(sh: &Shell, pattern: &str) -> Result<Vec<PathBuf>> {
    let names = cmd!(sh, "git ls-files -z -co --exclude-standard {pattern}").read()?;
    let paths = names.split('\0').map(|name| workspace::root().join(name));
    Ok(paths.filter(|path| path.is_file()).collect())
}

/// Why `link` does not work on `page`, if it does not.
fn fault(page: &Path, place: Place<'_>, link: &str) -> Option<&'static str> {
    if link.starts_with("https://") || link.starts_with("http://") {
        return None;
    }
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = match place {
        _ if file.is_empty() => page.to_owned(),
        Place::Alone => return Some("fails on crates.io or docs.rs: name it in plain text"),
        Place::Within(folder) => match page.with_file_name(file).canonicalize() {
            Ok(target) if folder.canonicalize().is_ok_and(|it| target.starts_with(it)) => target,
            Ok(_) => return Some("leads out of the package"),
            Err(_) => return Some("leads to no file"),
        },
    };
    let has_anchor = |text: String| anchors(&text).iter().any(|it| it == anchor);
    let is_found = anchor.is_empty() || fs::read_to_string(target).is_ok_and(has_anchor);
    (!is_found).then_some("leads to no heading")
}

/// Where a page's links and images lead. One that only rustdoc resolves, such as ``[`Mutex`]``,
/// leads to its own text.
fn links(markdown: &str) -> Vec<String> {
    let unresolved = |link: BrokenLink<'_>| {
        let is_item = link.reference.starts_with('`');
        is_item.then(|| (link.reference.into_static(), CowStr::from("")))
    };
    Parser::new_with_broken_link_callback(markdown, Options::ENABLE_TABLES, Some(unresolved))
        .filter_map(|event| match event {
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                Some(dest_url.into_string())
            }
            _ => None,
        })
        .collect()
}

/// The anchors of a page's headings.
fn anchors(markdown: &str) -> Vec<String> {
    let (mut anchors, mut text) = (Vec::new(), String::new());
    for event in Parser::new(markdown) {
        match event {
            Event::Start(Tag::Heading { .. }) => text.clear(),
            Event::Text(part) | Event::Code(part) => text += &part,
            Event::End(TagEnd::Heading(_)) => {
                text.retain(|c| c.is_alphanumeric() || " -_".contains(c));
                anchors.push(text.to_lowercase().replace(' ', "-"));
            }
            _ => {}
        }
    }
    anchors
}

#[cfg(test)]
mod tests {
    use super::{Place, fault, fs, links};

    #[test]
    fn links_are_found_in_every_form_but_not_in_code() {
        let page = "[a](1) ![b](2) [c] [`Mutex`] `[d](no)` [0, 1]\n\n[c]: 3\n\n```\n[e](no)\n```";
        assert_eq!(links(page), ["1", "2", "3", "`Mutex`"]);
    }

    #[test]
    fn a_link_must_work_where_its_page_is_read() {
        let outside = tempfile::tempdir().unwrap();
        let package = outside.path().join("package");
        let page = package.join("a.md");
        fs::create_dir(&package).unwrap();
        fs::write(&page, "# With `dlopen`, or not").unwrap();
        fs::write(package.join("b.md"), "# B").unwrap();
        fs::write(outside.path().join("c.md"), "").unwrap();
        for (link, works_within, works_alone) in [
            ("https://docs.rs/loom", true, true),
            ("#with-dlopen-or-not", true, true),
            ("b.md", true, false),
            ("b.md#b", true, false),
            ("#b", false, false),
            ("b.md#c", false, false),
            ("c.md", false, false),
            ("../c.md", false, false),
        ] {
            let works = |place| fault(&page, place, link).is_none();
            assert_eq!(works(Place::Within(&package)), works_within, "{link}");
            assert_eq!(works(Place::Alone), works_alone, "{link}");
        }
    }
}
