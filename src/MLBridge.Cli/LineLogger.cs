using System.Diagnostics;
using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

/// <summary>Writes each message as one plain line, at once. The console provider would slow the start.</summary>
internal sealed class LineLogger(TextWriter error, LogLevel least) : ILoggerProvider, ILogger
{
    private readonly Lock gate = new();
    private long lastSpoke = Stopwatch.GetTimestamp();

    /// <summary>Takes the lines instead of standard error while a progress bar owns the screen.</summary>
    public Action<string>? Redirect { get; set; }

    /// <summary>The time since the user last saw anything new.</summary>
    public TimeSpan Silence => Stopwatch.GetElapsedTime(lastSpoke);

    /// <summary>A logger to the same stream, for messages from another level up.</summary>
    public LineLogger From(LogLevel level) => new(error, level);

    public ILogger CreateLogger(string categoryName) => this;

    public void Dispose() { }

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= least && logLevel != LogLevel.None;

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    )
    {
        if (!IsEnabled(logLevel))
        {
            return;
        }

        string prefix = logLevel switch
        {
            >= LogLevel.Error => "error: ",
            LogLevel.Warning => "warning: ",
            _ => "",
        };
        string line = prefix + Terminal.Printable(formatter(state, exception));
        Show(() => (Redirect ?? error.WriteLine)(line));
    }

    /// <summary>Writes to the screen, in turn with the <see cref="Heartbeat"/>.</summary>
    public void Show(Action write)
    {
        lock (gate)
        {
            write();
            lastSpoke = Stopwatch.GetTimestamp();
        }
    }

    /// <summary>Writes a line without allocating. Under a progress bar, each takes the place of the last.</summary>
    public void Pulse(ReadOnlySpan<char> line)
    {
        lock (gate)
        {
            lastSpoke = Stopwatch.GetTimestamp();
            try
            {
                error.Write(Redirect is null ? "" : "\r\e[K");
                error.Write(line);
                error.Write(Redirect is null ? Environment.NewLine : "\r");
            }
            catch (IOException)
            {
                // Work goes on though no one can watch it.
            }
        }
    }
}
