//! Design equations of current-mode control under interference.
