# Written by `pvsentry grafana`, which overwrites any change.
apiVersion: 1
providers:
- name: pvsentry
  type: file
  folder: pvsentry
  allowUiUpdates: false
  options:
    path: /var/lib/grafana/dashboards/pvsentry
