"""The certificate of the threshold switch."""
