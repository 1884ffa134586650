"""The WebSocket server, and how it shares the bandwidth budget among its clients."""
