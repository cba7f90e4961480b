"""What a study found: its changes, summary and reliability, and the page that presents them."""
