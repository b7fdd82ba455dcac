apiVersion: v1
kind: ConfigMap
metadata:
  name: rkhm-stream
data:
  settings.yml: |
    service:
      log_format: json
      max_systems: 2500 # what the pod's memory limit holds, at 10 variables each
    # For a cluster that asks for a login, create the secret and remove the comment marks:
    #   kubectl create secret generic rkhm-stream --from-file=password --from-file=ca.crt
    # kafka:
    #   client:
    #     security_protocol: SASL_SSL
    #     ssl_cafile: /run/kafka/ca.crt
    #     sasl_mechanism: SCRAM-SHA-512
    #     sasl_plain_username: rkhm-stream
    #     sasl_plain_password: ${file:/run/kafka/password}
