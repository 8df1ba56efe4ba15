"""The service loop, the store, MQTT and health."""
