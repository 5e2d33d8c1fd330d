//! Messages as bytes: fields in order, and lists behind their length.
//!
//! Serde would do, but the library is compiled a second time during every install, and its derive
//! macros would take most of that build.

/// A value that can cross the socket.
pub trait Wire: Sized {
    /// Appends the value to `out`.
    fn encode(&self, out: &mut Vec<u8>);
    /// Takes a value from the front of `input`, if a whole one is there.
    fn decode(input: &mut &[u8]) -> Option<Self>;
}

impl Wire for u8 {
    fn encode(&self, out: &mut Vec<u8>) {
        out.push(*self);
    }
    fn decode(input: &mut &[u8]) -> Option<Self> {
        input.split_off_first().copied()
    }
}

impl Wire for bool {
    fn encode(&self, out: &mut Vec<u8>) {
        out.push(u8::from(*self));
    }
    fn decode(input: &mut &[u8]) -> Option<Self> {
        Some(u8::decode(input)? != 0)
    }
}

impl Wire for u64 {
    fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.to_le_bytes());
    }
    fn decode(input: &mut &[u8]) -> Option<Self> {
        Some(u64::from_le_bytes(input.split_off(..8)?.try_into().ok()?))
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        (self.len() as u64).encode(out);
        self.iter().for_each(|item| item.encode(out));
    }
    fn decode(input: &mut &[u8]) -> Option<Self> {
        (0..u64::decode(input)?).map(|_| T::decode(input)).collect()
    }
}

impl<T: Wire> Wire for Option<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        self.is_some().encode(out);
        self.iter().for_each(|item| item.encode(out));
    }
    fn decode(input: &mut &[u8]) -> Option<Self> {
        if bool::decode(input)? {
            T::decode(input).map(Some)
        } else {
            Some(None)
        }
    }
}

/// Defines structs that implement [`Wire`].
macro_rules! record {
    ($($(#[$doc:meta])* pub struct $name:ident { $($(#[$about:meta])* pub $field:ident: $type:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name { $($(#[$about])* pub $field: $type,)* }

        impl Wire for $name {
            fn encode(&self, out: &mut Vec<u8>) {
                $(self.$field.encode(out);)*
            }
            fn decode(input: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: Wire::decode(input)?,)* })
            }
        }
    )*};
}

/// Defines enums without fields that implement [`Wire`].
macro_rules! choice {
    ($($(#[$doc:meta])* pub enum $name:ident { $($(#[$about:meta])* $variant:ident,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(
            feature = "serde",
            derive(serde::Serialize, serde::Deserialize),
            serde(rename_all = "kebab-case")
        )]
        pub enum $name { $($(#[$about])* $variant,)* }

        impl Wire for $name {
            fn encode(&self, out: &mut Vec<u8>) {
                out.push(*self as u8);
            }
            fn decode(input: &mut &[u8]) -> Option<Self> {
                [$(Self::$variant),*].get(usize::from(u8::decode(input)?)).copied()
            }
        }
    )*};
}

pub(super) use {choice, record};

#[cfg(test)]
mod tests {
    use super::super::*;

    #[test]
    fn a_message_is_decoded_whole_or_not_at_all() {
        let at = Address {
            absolute: u64::MAX,
            module: b"/lib/\xff.so".to_vec(),
            relative: 7,
        };
        let lock = Lock::new(Family::Spinlock, at.clone());
        let held = vec![Use {
            lock: lock.clone(),
            read: true,
            stack: vec![at; 2],
        }];
        let step = Step {
            thread: 9,
            task: false,
            thread_name: vec![],
            action: Action::Hold,
            held,
            target: None,
        };
        let finding = Finding {
            program: vec![],
            cause: Cause::Timeout,
            steps: vec![step],
            gates: vec![lock],
        };

        let mut bytes = Vec::new();
        finding.encode(&mut bytes);
        assert_eq!(Finding::decode(&mut &bytes[..]), Some(finding));
        for length in 0..bytes.len() {
            assert_eq!(Finding::decode(&mut &bytes[..length]), None);
        }

        // Whatever a damaged message is taken for, a length in it cannot make it larger than it was.
        for (index, byte) in
            (0..bytes.len()).flat_map(|index| [0, 1, 0x7f, 0xff].map(|byte| (index, byte)))
        {
            let (mut damaged, mut again) = (bytes.clone(), Vec::new());
            damaged[index] = byte;
            if let Some(finding) = Finding::decode(&mut &damaged[..]) {
                finding.encode(&mut again);
            }
            assert!(again.len() <= bytes.len());
        }
    }
}
