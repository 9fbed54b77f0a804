"""Each policy's Greeks: by the adjoint of its step where that is continuous, and otherwise by central differences."""
