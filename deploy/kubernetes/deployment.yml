# Set the image, the brokers and the topic. State lives in Kafka, so a member needs no disk.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: rkhm-stream
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: rkhm-stream}
  template:
    metadata:
      labels: {app.kubernetes.io/name: rkhm-stream}
    spec:
      terminationGracePeriodSeconds: 60 # for the last checkpoint
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: rkhm-stream}
      containers:
        - name: rkhm-stream
          image: registry.example/rkhm-stream:0.2.0
          args:
            - run
            - --brokers=kafka:9092
            - --topic=readings
            - --listen=0.0.0.0:9464
            - --config=/etc/rkhm-stream/settings.yml
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            periodSeconds: 30
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          resources: # a member uses one core; docs/performance.md gives its memory
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/rkhm-stream, readOnly: true}
            - {name: secrets, mountPath: /run/kafka, readOnly: true}
      volumes:
        - name: settings
          configMap: {name: rkhm-stream}
        - name: secrets
          secret: {secretName: rkhm-stream, optional: true}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rkhm-stream
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow # a Kafka outage must not block a node's drain
  selector:
    matchLabels: {app.kubernetes.io/name: rkhm-stream}
