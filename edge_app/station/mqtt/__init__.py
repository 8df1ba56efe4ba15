"""All of MQTT: the connection, delivery, the topics and the embedded broker."""
