//! Where a feature keeps its own state for the proxy, a backend or a player: one value of each type.

use std::any::Any;
use std::sync::Arc;

use parking_lot::Mutex;

/// A look-up takes a lock, so code that runs often keeps the result.
#[derive(Default)]
pub struct Extensions(Mutex<Vec<Arc<dyn Any + Send + Sync>>>);

impl Extensions {
    /// Made at the first call.
    pub fn get<T: Any + Send + Sync + Default>(&self) -> Arc<T> {
        let mut values = self.0.lock();
        find(&values).unwrap_or_else(|| {
            let value = Arc::<T>::default();
            values.push(value.clone());
            value
        })
    }

    pub fn find<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        find(&self.0.lock())
    }

    pub fn insert<T: Any + Send + Sync>(&self, value: Arc<T>) {
        let mut values = self.0.lock();
        values.retain(|other| !other.is::<T>());
        values.push(value);
    }

    /// A value may refer back to its owner, which would keep both alive.
    pub(crate) fn clear(&self) {
        let values = std::mem::take(&mut *self.0.lock());
        drop(values);
    }
}

fn find<T: Any + Send + Sync>(values: &[Arc<dyn Any + Send + Sync>]) -> Option<Arc<T>> {
    values.iter().find(|value| value.is::<T>())?.clone().downcast().ok()
}
