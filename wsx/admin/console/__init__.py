"""The web console: a page at `/`, and the views that it polls. docs/console.md describes it."""
