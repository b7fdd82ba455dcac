# Headless, so that the name resolves to every member and Prometheus scrapes each one.
apiVersion: v1
kind: Service
metadata:
  name: rkhm-stream
  labels: {app.kubernetes.io/name: rkhm-stream}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # a member that is not ready must still be able to say so
  selector: {app.kubernetes.io/name: rkhm-stream}
  ports:
    - {name: http, port: 9464, targetPort: http}
