apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tickwarden
spec:
  # state.db belongs to one process, and a StatefulSet never runs the old pod beside the new.
  replicas: 1
  serviceName: tickwarden-admin
  # Under the default policy, a pod that never became ready is not replaced by a corrected one.
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: tickwarden }
  template:
    metadata:
      labels: { app.kubernetes.io/name: tickwarden }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: proxy
          image: tickwarden
          # Commands run with `kubectl exec` find the config there too.
          workingDir: /config
          env:
            - { name: FORWARDING_SECRET_FILE, value: /secrets/forwarding-secret }
            - { name: RCON_PASSWORD_FILE, value: /secrets/rcon-password }
          ports:
            - { name: game, containerPort: 25565 }
            - { name: admin, containerPort: 9225 }
          startupProbe:
            httpGet: { path: /livez, port: admin }
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: { path: /livez, port: admin }
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: { cpu: 250m, memory: 128Mi }
            # None on the CPU, since players would feel throttling as lag.
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /config, readOnly: true }
            - { name: secrets, mountPath: /secrets, readOnly: true }
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: config, configMap: { name: tickwarden } }
        - { name: secrets, secret: { secretName: tickwarden } }
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: tickwarden
spec:
  type: LoadBalancer
  # Keeps players' own addresses, which guards and bans go by.
  externalTrafficPolicy: Local
  selector: { app.kubernetes.io/name: tickwarden }
  ports:
    - { name: game, port: 25565, targetPort: game }
---
# Apart from the public Service, since the admin address has no login.
apiVersion: v1
kind: Service
metadata:
  name: tickwarden-admin
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: tickwarden }
  ports:
    - { name: admin, port: 9225, targetPort: admin }
