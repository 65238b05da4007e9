//! A dialect's table of commands.

use super::header::Header;
use super::{Call, Error, Form, Reply, Result};

type Handler<D> = Box<dyn Fn(&mut D, &mut Call) -> Result<Reply> + Send>;

pub(crate) struct Entry<D> {
    pub(super) header: Header,
    pub(super) most_arguments: usize,
    pub(super) handler: Handler<D>,
    is_query: bool,
}

impl<D> Entry<D> {
    /// Changes the most arguments allowed, from one for a setting and none for a query.
    pub fn takes(&mut self, most_arguments: usize) {
        self.most_arguments = most_arguments;
    }
}

pub(crate) struct Commands<D>(Vec<Entry<D>>);

impl<D: 'static> Commands<D> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub fn set<R: Into<Reply>>(
        &mut self,
        pattern: &str,
        handler: impl Fn(&mut D, &mut Call) -> Result<R> + Send + 'static,
    ) -> &mut Entry<D> {
        let handler: Handler<D> = Box::new(move |mock, call| handler(mock, call).map(R::into));
        self.add(pattern, false, handler)
    }

    pub fn query<R: Into<Reply>>(
        &mut self,
        pattern: &str,
        handler: impl Fn(&mut D, &mut Call) -> Result<R> + Send + 'static,
    ) -> &mut Entry<D> {
        let handler: Handler<D> = Box::new(move |mock, call| handler(mock, call).map(R::into));
        self.add(pattern, true, handler)
    }

    /// A command with no argument and no reply.
    pub fn action(&mut self, pattern: &str, handler: fn(&mut D)) {
        let handle = move |mock: &mut D, _: &mut Call| {
            handler(mock);
            Ok(())
        };
        self.set(pattern, handle).takes(0);
    }

    /// A setting that is only stored, as one of `choices`.
    pub fn choice<T: Copy + PartialEq + Sync + 'static>(
        &mut self,
        pattern: &str,
        choices: &'static [(&'static str, T)],
        field: fn(&mut D) -> &mut T,
    ) {
        self.set(pattern, move |mock, call| {
            call.choice(choices).map(|chosen| *field(mock) = chosen)
        });
        self.query(pattern, move |mock, _| {
            Ok(Reply::naming(choices, *field(mock)))
        });
    }

    /// An on/off setting that is only stored.
    pub fn switch(&mut self, pattern: &str, field: fn(&mut D) -> &mut bool) {
        self.set(pattern, move |mock, call| {
            call.switch().map(|on| *field(mock) = on)
        });
        self.query(pattern, move |mock, _| Ok(*field(mock)));
    }

    /// A whole number, from `least` up, that is only stored.
    pub fn count(&mut self, pattern: &str, least: usize, field: fn(&mut D) -> &mut usize) {
        self.set(pattern, move |mock, call| {
            call.count(least..=1_000_000_000)
                .map(|count| *field(mock) = count)
        });
        self.query(pattern, move |mock, _| Ok(*field(mock)));
    }

    /// A setting of which one value is modelled. The others are refused, not ignored.
    pub fn fixed(&mut self, pattern: &str, keyword: &'static str) {
        self.set(pattern, move |_, call| call.choice(&[(keyword, ())]));
        self.query(pattern, move |_, _| Ok(Reply::Keyword(keyword)));
    }

    /// A switch of which only the off position is modelled.
    pub fn fixed_off(&mut self, pattern: &str) {
        self.set(pattern, |_, call| call.choice(&[("OFF", ()), ("0", ())]));
        self.query(pattern, |_, _| Ok(false));
    }

    fn add(&mut self, pattern: &str, is_query: bool, handler: Handler<D>) -> &mut Entry<D> {
        let index = self.0.len();
        self.0.push(Entry {
            header: Header::new(pattern),
            most_arguments: usize::from(!is_query),
            handler,
            is_query,
        });
        &mut self.0[index]
    }

    /// The first entry that `words` name, and the number in them.
    pub(super) fn find(
        &self,
        words: &[String],
        is_query: bool,
        partial: bool,
    ) -> Result<(&Entry<D>, Option<usize>)> {
        let mut candidates = self.0.iter().filter(|entry| entry.is_query == is_query);
        candidates
            .find_map(|entry| Some((entry, entry.header.matches(words, partial)?)))
            .ok_or(Error::UndefinedHeader)
    }
}

impl<D> Entry<D> {
    /// What goes before a reply while headers are on.
    pub(super) fn label(&self, form: Option<Form>, suffix: Option<usize>) -> String {
        match form.filter(|_| !self.header.is_common()) {
            Some(form) => self.header.spell(form, suffix) + " ",
            None => String::new(),
        }
    }
}
