import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.Writer;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.Security;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSocket;
import javax.net.ssl.TrustManager;
import javax.net.ssl.X509ExtendedTrustManager;

/**
 * Ends the SSLv3 of Globus's Java clients, and relays the bytes to and from one container. It judges no certificate.
 * launcher.ts starts it, and greeting.ts describes the line that opens each private connection.
 */
public final class LegacyGateway {
  static final String[] PROTOCOLS = {"SSLv3"};
  /** The best that the peer offers. The last two do not encrypt, and by default the clients offer only the last. */
  static final String[] CIPHERS = {
    "TLS_RSA_WITH_AES_128_CBC_SHA", "SSL_RSA_WITH_3DES_EDE_CBC_SHA", "SSL_RSA_WITH_RC4_128_SHA",
    "SSL_RSA_WITH_RC4_128_MD5", "SSL_RSA_WITH_NULL_SHA", "SSL_RSA_WITH_NULL_MD5",
  };
  /** In each direction. Further ones wait in the kernel's queue. */
  static final int MAX_CONNECTIONS = 1024;
  /** Further ones are closed, so that one host cannot take every place. */
  static final int MAX_PER_ADDRESS = 256;
  static final int HANDSHAKE_SECONDS = 30;
  static final int BUFFER_BYTES = 16 * 1024;

  static final ExecutorService THREADS = Executors.newCachedThreadPool();
  static final ScheduledExecutorService TIMER = Executors.newSingleThreadScheduledExecutor();

  final SSLContext context;
  final Path containerSocket;
  final ConcurrentHashMap<InetAddress, Integer> openFrom = new ConcurrentHashMap<>();

  LegacyGateway(SSLContext context, Path containerSocket) {
    this.context = context;
    this.containerSocket = containerSocket;
  }

  /** Standard input has a line for each container, and then an empty one. Its end ends this program. */
  public static void main(String[] arguments) {
    Security.setProperty("jdk.tls.disabledAlgorithms", "");
    // A second handshake could change the chain after the container has been told it.
    System.setProperty("jdk.tls.rejectClientInitiatedRenegotiation", "true");
    var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    try {
      for (String line; (line = input.readLine()) != null && !line.isEmpty(); ) open(line.split(" "));
      System.out.println("ready");
      input.transferTo(Writer.nullWriter());
      System.exit(0);
    } catch (IOException | GeneralSecurityException error) {
      System.err.println(error.getMessage());
      System.exit(1);
    }
  }

  /** The fields are host, port, the container's socket, our socket, key and certificates. */
  static void open(String[] fields) throws IOException, GeneralSecurityException {
    var gateway = new LegacyGateway(contextOf(fields[4], fields[5]), Path.of(fields[2]));
    var clients = new ServerSocket();
    try {
      clients.bind(new InetSocketAddress(fields[0], Integer.parseInt(fields[1])), MAX_CONNECTIONS);
    } catch (IOException error) {
      throw new IOException("cannot listen on " + fields[0] + ":" + fields[1] + ": " + error.getMessage());
    }
    Files.deleteIfExists(Path.of(fields[3]));
    var dials = ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(UnixDomainSocketAddress.of(fields[3]));
    THREADS.submit(() -> serve(clients::accept, gateway::admit));
    THREADS.submit(() -> serve(dials::accept, gateway::dial));
  }

  interface Conversation<T> {
    void hold(T connection) throws IOException, GeneralSecurityException;
  }

  static <T extends Closeable> Void serve(Callable<T> accept, Conversation<T> conversation) throws InterruptedException {
    var places = new Semaphore(MAX_CONNECTIONS);
    while (true) {
      places.acquire();
      try {
        T connection = accept.call();
        THREADS.submit(() -> {
          try (connection) {
            conversation.hold(connection);
            return null;
          } finally {
            places.release();
          }
        });
      } catch (Exception error) {
        // Such as a lack of file descriptors, which passes as connections end.
        System.err.println("cannot accept a connection: " + error.getMessage());
        places.release();
        TimeUnit.SECONDS.sleep(1);
      }
    }
  }

  void admit(Socket client) throws IOException, GeneralSecurityException {
    var peer = client.getInetAddress();
    int count = openFrom.merge(peer, 1, Integer::sum);
    try (var container = SocketChannel.open(UnixDomainSocketAddress.of(containerSocket))) {
      if (count > MAX_PER_ADDRESS) {
        writeLine(container, "failed " + peer.getHostAddress() + " over " + MAX_PER_ADDRESS + " connections");
        return;
      }
      var secure = (SSLSocket) context.getSocketFactory().createSocket(client, null, true);
      // Wanted and not needed, so that a client without one is told so in a fault.
      secure.setWantClientAuth(true);
      if (shakeHands(client, secure, container)) relay(secure, container);
    } finally {
      openFrom.compute(peer, (address, open) -> open == 1 ? null : open - 1);
    }
  }

  void dial(SocketChannel container) throws IOException, GeneralSecurityException {
    String[] target = readLine(container).split(" ");
    int port = Integer.parseInt(target[1]);
    try (var consumer = new Socket()) {
      try {
        consumer.connect(new InetSocketAddress(target[0], port), HANDSHAKE_SECONDS * 1000);
      } catch (IOException error) {
        writeLine(container, "failed " + target[0] + " " + error.getMessage());
        return;
      }
      var secure = (SSLSocket) context.getSocketFactory().createSocket(consumer, target[0], port, true);
      if (shakeHands(consumer, secure, container)) relay(secure, container);
    }
  }

  /** Tells the container how it went. */
  static boolean shakeHands(Socket plain, SSLSocket secure, SocketChannel container)
      throws IOException, GeneralSecurityException {
    String address = plain.getInetAddress().getHostAddress();
    plain.setTcpNoDelay(true);
    secure.setEnabledProtocols(PROTOCOLS);
    secure.setEnabledCipherSuites(CIPHERS);
    // Not a time-out for each read, which a peer could put off for ever.
    var deadline = TIMER.schedule(() -> { plain.close(); return null; }, HANDSHAKE_SECONDS, TimeUnit.SECONDS);
    try {
      secure.startHandshake();
    } catch (IOException error) {
      String cause = deadline.isDone() ? "no handshake within " + HANDSHAKE_SECONDS + "s" : error.getMessage();
      writeLine(container, "failed " + address + " " + cause);
      return false;
    } finally {
      deadline.cancel(false);
    }
    var greeting = new StringBuilder("peer " + address);
    for (var certificate : chainOf(secure)) {
      greeting.append(' ').append(Base64.getEncoder().encodeToString(certificate.getEncoded()));
    }
    writeLine(container, greeting.toString());
    // A resumed session would be spared the proof that it holds the key, and the clients do not gain by it.
    secure.getSession().invalidate();
    return true;
  }

  static Certificate[] chainOf(SSLSocket secure) {
    try {
      return secure.getSession().getPeerCertificates();
    } catch (SSLPeerUnverifiedException none) {
      return new Certificate[0];
    }
  }

  /** It lasts until the container hangs up, so the container's time-outs apply. */
  static void relay(SSLSocket secure, SocketChannel container) throws IOException {
    THREADS.submit(() -> {
      var bytes = new byte[BUFFER_BYTES];
      try {
        for (int count; (count = secure.getInputStream().read(bytes)) >= 0; ) {
          container.write(ByteBuffer.wrap(bytes, 0, count));
        }
      } finally {
        container.shutdownOutput();
      }
      return null;
    });
    try (secure) {
      for (var bytes = ByteBuffer.allocate(BUFFER_BYTES); container.read(bytes.clear()) >= 0; ) {
        secure.getOutputStream().write(bytes.array(), 0, bytes.position());
      }
    }
  }

  static void writeLine(SocketChannel channel, String line) throws IOException {
    channel.write(UTF_8.encode(line.replace('\n', ' ') + "\n"));
  }

  /** Byte by byte, since what follows belongs to the relay. */
  static String readLine(SocketChannel channel) throws IOException {
    var line = new ByteArrayOutputStream();
    for (var next = ByteBuffer.allocate(1); channel.read(next.clear()) > 0; line.write(next.get(0))) {
      if (next.get(0) == '\n') return line.toString(UTF_8);
    }
    throw new EOFException();
  }

  /** Both are in base64: the key in PKCS #8, and the certificates one after another. */
  static SSLContext contextOf(String key, String certificates) throws IOException, GeneralSecurityException {
    var base64 = Base64.getDecoder();
    var privateKey = KeyFactory.getInstance("RSA").generatePrivate(new PKCS8EncodedKeySpec(base64.decode(key)));
    var chain = CertificateFactory.getInstance("X.509")
        .generateCertificates(new ByteArrayInputStream(base64.decode(certificates)));
    var store = KeyStore.getInstance("JKS");
    store.load(null, null);
    store.setKeyEntry("host", privateKey, new char[0], chain.toArray(new Certificate[0]));
    var keys = KeyManagerFactory.getInstance("SunX509");
    keys.init(store, new char[0]);
    var context = SSLContext.getInstance("TLS");
    context.init(keys.getKeyManagers(), new TrustManager[] {new LeaveToContainer()}, null);
    return context;
  }

  /** The JDK still makes the peer prove that it holds the first certificate's key. */
  static final class LeaveToContainer extends X509ExtendedTrustManager {
    public void checkClientTrusted(X509Certificate[] chain, String type) {}
    public void checkClientTrusted(X509Certificate[] chain, String type, Socket socket) {}
    public void checkClientTrusted(X509Certificate[] chain, String type, SSLEngine engine) {}
    public void checkServerTrusted(X509Certificate[] chain, String type) {}
    public void checkServerTrusted(X509Certificate[] chain, String type, Socket socket) {}
    public void checkServerTrusted(X509Certificate[] chain, String type, SSLEngine engine) {}
    public X509Certificate[] getAcceptedIssuers() { return new X509Certificate[0]; }
  }
}
