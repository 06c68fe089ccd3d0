"""What anglers and their managers record: returned tags, rewards, legal lengths and harvest."""
