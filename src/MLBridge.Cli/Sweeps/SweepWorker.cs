using System.Diagnostics;
using System.Globalization;
using System.Reflection;
using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

/// <summary>What a worker is to do.</summary>
/// <param name="Run">The place of its run in the sweep.</param>
/// <param name="Threads">Its share of the threads.</param>
internal sealed record SweepTask(int Run, int Threads);

/// <summary>
/// A process that trains one run of a sweep: this program with the same words, and its task in the environment. Runs
/// cannot share a process, as TorchSharp is not safe on several threads, and a crash must end one run alone.
/// </summary>
internal sealed class SweepWorker : IDisposable
{
    private const string TaskVariable = "MLBRIDGE_SWEEP_TASK";
    private const string ErrorPrefix = "error: ";
    private const string WarningPrefix = "warning: ";

    private readonly IDisposable claim;
    private readonly Process process;
    private readonly ILogger logger;
    private string? error;
    private volatile bool isStopping;

    public SweepWorker(SweepRun run, IDisposable claim, SweepTask task, Session session)
    {
        Run = run;
        this.claim = claim;
        logger = session.Logger;
        string[] words = [.. Program(), .. session.Words];
        var start = new ProcessStartInfo(words[0], words[1..])
        {
            RedirectStandardInput = true,
            RedirectStandardError = true,
            StandardErrorEncoding = Utf8Console.Encoding,
            Environment = { [TaskVariable] = FormattableString.Invariant($"{task.Run} {task.Threads}") },
        };
        process = Process.Start(start)!;
        process.ErrorDataReceived += (_, line) => Hear(line.Data ?? "");
        process.BeginErrorReadLine();
    }

    /// <summary>The task of this process, if it is a worker.</summary>
    public static SweepTask? Task =>
        Environment.GetEnvironmentVariable(TaskVariable)?.Split(' ') is [var run, var threads]
            ? new(int.Parse(run, CultureInfo.InvariantCulture), int.Parse(threads, CultureInfo.InvariantCulture))
            : null;

    public SweepRun Run { get; }

    public bool HasEnded => process.HasExited;

    /// <summary>Whether it ended by Ctrl-C or a scheduler's signal, which is no fault of its run.</summary>
    public bool WasStopped => process.ExitCode is Failure.Interrupted or Failure.Terminated;

    /// <summary>Why it failed; null if it did not.</summary>
    public string? Cause()
    {
        process.WaitForExit();
        return process.ExitCode == 0
            ? null
            : error ?? $"its process died with exit code {process.ExitCode}. If memory ran out, lower --jobs.";
    }

    /// <summary>A worker saves and stops when its input closes, as it also does if this process is killed.</summary>
    public void AskToStop()
    {
        isStopping = true;
        process.StandardInput.Close();
    }

    public void Dispose()
    {
        process.WaitForExit();
        process.Dispose();
        claim.Dispose();
    }

    /// <summary>The words that start this program: its own executable, or its assembly under <c>dotnet</c>.</summary>
    private static string[] Program()
    {
        Assembly own = typeof(SweepWorker).Assembly;
        string host = Environment.ProcessPath!;
        if (Path.GetFileNameWithoutExtension(host) == "dotnet")
        {
            return [host, own.Location];
        }

        return Assembly.GetEntryAssembly() == own ? [host] : ["dotnet", own.Location];
    }

    private void Hear(string line)
    {
        if (line.StartsWith(ErrorPrefix, StringComparison.Ordinal))
        {
            error = line[ErrorPrefix.Length..];
        }
        else if (line.StartsWith(WarningPrefix, StringComparison.Ordinal) && !isStopping)
        {
            logger.LogWarning("{Run}: {Message}", Run.Name, line[WarningPrefix.Length..]);
        }
    }
}
