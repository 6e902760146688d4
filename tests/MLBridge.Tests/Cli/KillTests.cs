using System.Diagnostics;
using MLBridge.Runs;
using MLBridge.Tables;

namespace MLBridge.Tests.Cli;

/// <summary>Real processes, stopped by real signals, must end with the bits of a run that was left alone.</summary>
public sealed class KillTests : IDisposable
{
    private const int Iterations = 250;

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [LinuxFact]
    public async Task FiftyKillsAtRandomMomentsChangeNothing()
    {
        string config = Tiny.Config(scratch, Iterations);
        byte[] expected = Tiny.LastCheckpoint(Tiny.Train(scratch, config, "undisturbed"));
        int kills = 0,
            runs = 0;
        void Torment(int seed)
        {
            var random = new Random(seed);
            while (Volatile.Read(ref kills) < 50)
            {
                string run = scratch[$"run{Interlocked.Increment(ref runs)}"];
                for (int attempt = 0; attempt < 13 && KillOnce(config, run, attempt, random); attempt++)
                {
                    Interlocked.Increment(ref kills);
                }
            }
        }

        await Task.WhenAll(
            Enumerable
                .Range(1, 2)
                .Select(seed => Task.Factory.StartNew(() => Torment(seed), TaskCreationOptions.LongRunning))
        );
        foreach (string run in Enumerable.Range(1, runs).Select(number => scratch[$"run{number}"]))
        {
            Assert.DoesNotContain("damaged", Shell.Run(Words(config, run)).Succeeded().Error);
            Assert.Equal(expected, Tiny.LastCheckpoint(run));
            Assert.Equal(Enumerable.Range(1, Iterations + 2), Tiny.Curve(run));
        }
    }

    [LinuxFact]
    public void SignalsSaveFirstAndASecondWriterIsTurnedAway()
    {
        string config = Tiny.Config(scratch, 1_000_000),
            run = scratch["run"];
        foreach (string signal in new[] { "TERM", "INT" })
        {
            // A test run in the background ignores Ctrl-C, and its children would inherit that.
            using Process process = Shell.Start([
                "env",
                "--default-signal=INT",
                .. Shell.Program,
                .. Words(config, run),
            ]);
            try
            {
                AwaitLine(process, "iteration ");
                Assert.Contains("another process", Shell.Run("resume", run).Failed());
                Shell.Run("sample", run, "--count", 2).Succeeded();
                Shell.Signal(process.Id, signal);

                Outcome outcome = process.Finish();
                int saved = Checkpoint.Decode(Tiny.LastCheckpoint(run)).State.Iteration;
                Assert.Equal(130, outcome.ExitCode);
                Assert.Contains($"stopped and saved after iteration {saved}.", outcome.Error);
                Assert.Equal(Enumerable.Range(1, saved), Tiny.Curve(run));
            }
            finally
            {
                process.Kill();
            }
        }
    }

    internal static void AwaitLine(Process process, string start)
    {
        while (process.StandardError.ReadLine() is { } line && !line.StartsWith(start, StringComparison.Ordinal))
        {
            Assert.DoesNotMatch("^error|damaged", line);
        }
    }

    private static object[] Words(string config, string run) =>
        RunLayout.IsRun(run) ? ["resume", run, "--threads", 1] : ["train", config, "--out", run, "--threads", 1];

    /// <summary>
    /// Most of a short process is its start, when nothing is written, so the moments are drawn around what matters: the
    /// making of the folder, a save, and training. False if the run ended first.
    /// </summary>
    private static bool KillOnce(string config, string run, int attempt, Random random)
    {
        string checkpoints = Path.Join(run, "checkpoints");
        DateTime started = DateTime.UtcNow;
        using Process process = Shell.Start([.. Shell.Program, .. Words(config, run)]);
        try
        {
            switch (attempt < 3 ? attempt : random.Next(2, 5))
            {
                case 0:
                    Thread.Sleep(random.Next(50, 300));
                    break;
                case 1:
                    Tiny.Await(() => Directory.Exists(run) || process.HasExited);
                    break;
                case 2:
                    Thread.Sleep(random.Next(100, 700));
                    break;
                case 3:
                    AwaitLine(process, "training ");
                    while (
                        !process.HasExited
                        && !(Directory.Exists(checkpoints) && Directory.GetLastWriteTimeUtc(checkpoints) > started)
                    )
                    {
                        Thread.Yield();
                    }

                    break;
                default:
                    AwaitLine(process, "iteration ");
                    Thread.Sleep(random.Next(400));
                    break;
            }
        }
        finally
        {
            process.Kill();
        }

        Outcome outcome = process.Finish();
        Assert.True(outcome.ExitCode is 0 or 128 + 9, outcome.Error);
        Assert.Equal(Directory.Exists(run), RunLayout.IsRun(run));
        return outcome.ExitCode != 0;
    }
}
