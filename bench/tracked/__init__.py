"""The asv suite. asv loads this folder from the working tree and everything else from the commit it measures."""
