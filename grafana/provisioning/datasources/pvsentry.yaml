# Written by `pvsentry grafana`, which overwrites any change.
apiVersion: 1
datasources:
- type: influxdb
  uid: pvsentry-influxdb
  name: pvsentry
  access: proxy
  url: http://localhost:8086
  basicAuth: true
  basicAuthUser: grafana
  jsonData:
    version: InfluxQL
    dbName: pvsentry
    httpMode: POST
    timeInterval: 1m
  secureJsonData:
    basicAuthPassword: $PVSENTRY_INFLUX_PASSWORD
