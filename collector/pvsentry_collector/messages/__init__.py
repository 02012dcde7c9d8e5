"""Sources whose readings come as JSON or line protocol: MQTT, polled HTTP and pushed HTTP."""
