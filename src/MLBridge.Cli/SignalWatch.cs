using System.Runtime.InteropServices;

namespace MLBridge.Cli;

/// <summary>
/// Ends the process soon after Ctrl-C, a scheduler's SIGTERM or the closing of a Windows console, whatever its other
/// threads are doing, and leaves no unfinished file. Training first gets a moment to end its iteration and save.
/// </summary>
internal sealed partial class SignalWatch : IDisposable
{
    /// <summary>Names a file whose appearance counts as Ctrl-C, for a parent that cannot send a signal.</summary>
    private const string StopFileVariable = "MLBRIDGE_STOP_FILE";

    /// <summary>One press can arrive twice, from the terminal and from a wrapper such as 'dotnet run'.</summary>
    private const int EchoMilliseconds = 500;

    /// <summary>
    /// The program ends within 5 s, which is also all that Windows allows. The rest is for tidying up.
    /// </summary>
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(3);

    /// <summary>Other ranks outwait rank 0, so that it alone speaks if it has been signalled too.</summary>
    private static readonly TimeSpan FollowersDelay = TimeSpan.FromSeconds(0.5);

    /// <summary>How long a stalled disk or a full pipe may hold up the end.</summary>
    private static readonly TimeSpan TidyingLimit = TimeSpan.FromSeconds(1);

    /// <summary>Short against <see cref="Grace"/>, and long enough to cost nothing.</summary>
    private static readonly TimeSpan StopFileInterval = TimeSpan.FromSeconds(0.1);

    private readonly CancellationTokenSource stop = new();
    private readonly PosixSignalRegistration[] registrations;
    private readonly TextWriter error;
    private long firstAt;
    private int isEnding;

    public SignalWatch(TextWriter error)
    {
        this.error = error;

        // .NET gives the closing of a Windows console as SIGHUP.
        PosixSignal[] signals = OperatingSystem.IsWindows()
            ? [PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP]
            : [PosixSignal.SIGINT, PosixSignal.SIGTERM];
        registrations = Array.ConvertAll(signals, signal => PosixSignalRegistration.Create(signal, Handle));
        if (Environment.GetEnvironmentVariable(StopFileVariable) is [_, ..] stopFile)
        {
            Later(TimeSpan.Zero, () => StopWithFile(stopFile));
        }
    }

    public CancellationToken Token => stop.Token;

    /// <summary>Whether the command watches the token, and will save and stop when it can.</summary>
    public bool Saves { get; set; }

    /// <summary>Whether this process is alone or rank 0.</summary>
    public bool Leads { get; set; } = true;

    /// <summary>Takes the end of standard input for a signal, so that a worker does not outlive its parent.</summary>
    public void StopWithInput()
    {
        Stream input = Console.OpenStandardInput();
        Later(TimeSpan.Zero, () =>
        {
            _ = input.ReadByte();
            Stop();
        });
    }

    public void Dispose()
    {
        Array.ForEach(registrations, registration => registration.Dispose());
        stop.Dispose();
    }

    /// <summary>Ends the process without running libraries' exit handlers, which other threads may be using.</summary>
    private static void ExitAtOnce(int exitCode)
    {
        if (OperatingSystem.IsWindows())
        {
            Environment.Exit(exitCode);
        }

        Exit(exitCode);
    }

    [LibraryImport("libc", EntryPoint = "_exit")]
    private static partial void Exit(int exitCode);

    private static void Later(TimeSpan delay, Action action) =>
        new Thread(() =>
        {
            Thread.Sleep(delay);
            action();
        })
        {
            IsBackground = true,
        }.Start();

    private void Handle(PosixSignalContext context)
    {
        long now = Environment.TickCount64;
        long first = Interlocked.CompareExchange(ref firstAt, now, 0);
        bool isCtrlC = context.Signal == PosixSignal.SIGINT;
        bool insists = isCtrlC && first != 0 && now - first >= EchoMilliseconds;
        if (insists || (first == 0 && !Saves))
        {
            // The signal then takes its course, by which a shell knows to leave its loop too.
            Tidy(isCtrlC ? Failure.Interrupted : Failure.Terminated);
            return;
        }

        context.Cancel = true;
        if (first != 0)
        {
            return;
        }

        Stop();
        if (OperatingSystem.IsWindows() && !isCtrlC)
        {
            // Windows ends the process as soon as this handler returns.
            Thread.Sleep(Timeout.Infinite);
        }
    }

    private void StopWithFile(string path)
    {
        while (!File.Exists(path))
        {
            Thread.Sleep(StopFileInterval);
        }

        // A console's Ctrl-C may have come first.
        if (Interlocked.CompareExchange(ref firstAt, Environment.TickCount64, 0) != 0)
        {
            return;
        }

        if (Saves)
        {
            Stop();
            return;
        }

        Tidy(Failure.Interrupted);
        ExitAtOnce(Failure.Interrupted);
    }

    private void Stop()
    {
        stop.Cancel();
        Later(Leads ? Grace : Grace + FollowersDelay, () =>
        {
            Tidy(Failure.Interrupted);
            ExitAtOnce(Failure.Interrupted);
        });
    }

    /// <summary>
    /// Takes back unfinished files and says what is kept. The process ends shortly even if this hangs.
    /// </summary>
    private void Tidy(int exitCode)
    {
        if (Interlocked.Exchange(ref isEnding, 1) != 0)
        {
            return;
        }

        Later(TidyingLimit, () => ExitAtOnce(exitCode));
        Supervisor.AbandonWrites();
        try
        {
            const string ClearLineAndShowCursor = "\r\e[K\e[?25h";
            string stage = Supervisor.Stage is { } doing ? $" while {doing}" : "";
            string message = Terminal.Printable($"stopped{stage}. {Supervisor.WhatIsKept()}".TrimEnd());
            error.WriteLine($"{(Terminal.HasScreen ? ClearLineAndShowCursor : "")}warning: {message}");
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or InputException)
        {
            // The terminal or the run is gone, and the process must end all the same.
        }
    }
}
