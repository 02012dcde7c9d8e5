"""Publishing each site's state to an MQTT broker, with Home Assistant's discovery."""
