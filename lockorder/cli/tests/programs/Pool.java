import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/** Keeps a pool and the garbage collector busy, and then leaves them idle. */
public class Pool {
    static int allocate() {
        List<byte[]> blocks = new ArrayList<>();
        while (blocks.size() < 200) blocks.add(new byte[10_000]);
        return blocks.size();
    }

    public static void main(String[] words) throws Exception {
        ExecutorService pool = Executors.newFixedThreadPool(4);
        Callable<Integer> job = Pool::allocate;
        int total = 0;
        for (Future<Integer> count : pool.invokeAll(Collections.nCopies(100, job))) total += count.get();
        Thread.sleep(5000);
        pool.shutdown();
        System.out.println(total);
    }
}
