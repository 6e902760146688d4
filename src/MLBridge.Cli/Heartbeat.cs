using System.Diagnostics;
using System.Globalization;

namespace MLBridge.Cli;

/// <summary>
/// Says what a busy command is doing when it has been silent for a while. Its thread allocates nothing, since
/// TorchSharp can free an argument of a native call if another thread sets off a collection.
/// </summary>
internal sealed class Heartbeat : IDisposable
{
    private const double ShortestSilenceSeconds = 3;
    private const double LongestSilenceSeconds = 60;

    /// <summary>Lines grow rarer as the command goes on.</summary>
    private const double SilencePerTimeRun = 0.25;

    private static readonly TimeSpan Period = TimeSpan.FromSeconds(0.5);

    /// <summary>
    /// A process that computes less than this in a period is waiting, perhaps for a pager or a keyboard.
    /// </summary>
    private static readonly TimeSpan LeastWork = TimeSpan.FromMilliseconds(20);

    private readonly LineLogger logger;
    private readonly ManualResetEvent ended = new(initialState: false);
    private readonly Thread thread;

    public Heartbeat(LineLogger logger)
    {
        this.logger = logger;
        thread = new Thread(Beat) { IsBackground = true };
        thread.Start();
    }

    public void Dispose()
    {
        ended.Set();
        thread.Join();
        ended.Dispose();
    }

    private void Beat()
    {
        long began = Stopwatch.GetTimestamp();
        Span<char> line = stackalloc char[256];
        TimeSpan worked = TimeSpan.Zero;
        while (!ended.WaitOne(Period))
        {
            TimeSpan workedBefore = worked;
            worked = Environment.CpuUsage.TotalTime;
            double seconds = Stopwatch.GetElapsedTime(began).TotalSeconds;
            double patience = Math.Clamp(SilencePerTimeRun * seconds, ShortestSilenceSeconds, LongestSilenceSeconds);
            string stage = Supervisor.Stage ?? "working";
            if (
                logger.Silence.TotalSeconds >= patience
                && worked - workedBefore >= LeastWork
                && line.TryWrite(CultureInfo.InvariantCulture, $"still {stage} ({seconds:F0} s)", out int length)
            )
            {
                logger.Pulse(line[..length]);
            }
        }
    }
}
