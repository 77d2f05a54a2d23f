"""Plain data and pure functions. Nothing here touches a file, a device or the kernel."""
