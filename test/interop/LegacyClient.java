import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.*;
import java.net.InetAddress;
import java.security.*;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import java.util.regex.Pattern;
import javax.net.ssl.*;

/**
 * Speaks as Globus's Java clients do: SSLv3, one cipher, a proxy, and a connection for each request. It takes orders
 * from standard input, answers each with a line, and has all but the first word and the numbers in base64:
 *   send KEY CHAIN CIPHER PORT REQUEST   gives   reply SESSION TEXT, or failed REASON
 *   listen KEY CHAIN CIPHER              gives   port NUMBER, and later heard SESSION TEXT for each request
 */
public final class LegacyClient {
  static final String[] SSLV3 = {"SSLv3"};

  public static void main(String[] arguments) throws Exception {
    Security.setProperty("jdk.tls.disabledAlgorithms", "");
    var orders = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = orders.readLine()) != null; ) {
      String[] words = line.split(" ", -1);
      var context = contextOf(decode(words[1]), decode(words[2]), arguments[0]);
      String[] cipher = {new String(decode(words[3]))};
      if (words[0].equals("send")) send(context, cipher, Integer.parseInt(words[4]), decode(words[5]));
      else listen(context, cipher);
    }
    System.exit(0);
  }

  static void send(SSLContext context, String[] cipher, int port, byte[] request) {
    try (var socket = (SSLSocket) context.getSocketFactory().createSocket(InetAddress.getLoopbackAddress(), port)) {
      socket.setEnabledProtocols(SSLV3);
      socket.setEnabledCipherSuites(cipher);
      socket.getOutputStream().write(request);
      tell("reply", socket.getSession(), socket.getInputStream().readAllBytes());
    } catch (IOException error) {
      System.out.println("failed " + encode(error.toString().getBytes(UTF_8)));
    }
  }

  static void listen(SSLContext context, String[] cipher) throws IOException {
    var server = (SSLServerSocket) context.getServerSocketFactory().createServerSocket(0, 8, InetAddress.getLoopbackAddress());
    server.setEnabledProtocols(SSLV3);
    server.setEnabledCipherSuites(cipher);
    server.setNeedClientAuth(true);
    System.out.println("port " + server.getLocalPort());
    new Thread(() -> {
      while (true) {
        try (var socket = (SSLSocket) server.accept()) {
          tell("heard", socket.getSession(), bodyOf(socket.getInputStream()));
          socket.getOutputStream().write("HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n".getBytes());
        } catch (IOException hungUp) {
          continue;
        }
      }
    }).start();
  }

  static byte[] bodyOf(InputStream input) throws IOException {
    var head = new StringBuilder();
    for (int next; head.indexOf("\r\n\r\n") < 0 && (next = input.read()) >= 0; ) head.append((char) next);
    var length = Pattern.compile("(?i)content-length: (\\d+)").matcher(head);
    if (!length.find()) throw new EOFException();
    return input.readNBytes(Integer.parseInt(length.group(1)));
  }

  static void tell(String kind, SSLSession session, byte[] text) throws IOException {
    String terms = session.getProtocol() + " " + session.getCipherSuite() + " " + session.getPeerPrincipal();
    System.out.println(kind + " " + encode(terms.getBytes(UTF_8)) + " " + encode(text));
  }

  static SSLContext contextOf(byte[] key, byte[] chain, String caFile) throws Exception {
    var x509 = CertificateFactory.getInstance("X.509");
    var store = KeyStore.getInstance("JKS");
    store.load(null, null);
    store.setCertificateEntry("ca", x509.generateCertificate(new FileInputStream(caFile)));
    var trust = TrustManagerFactory.getInstance("PKIX");
    trust.init(store);
    if (key.length > 0) {
      var certificates = x509.generateCertificates(new ByteArrayInputStream(chain)).toArray(new Certificate[0]);
      var privateKey = KeyFactory.getInstance("RSA").generatePrivate(new PKCS8EncodedKeySpec(key));
      store.setKeyEntry("user", privateKey, new char[0], certificates);
    }
    var keys = KeyManagerFactory.getInstance("SunX509");
    keys.init(store, new char[0]);
    var context = SSLContext.getInstance("TLS");
    context.init(keys.getKeyManagers(), trust.getTrustManagers(), null);
    return context;
  }

  static byte[] decode(String text) {
    return Base64.getDecoder().decode(text);
  }

  static String encode(byte[] bytes) {
    return Base64.getEncoder().encodeToString(bytes);
  }
}
