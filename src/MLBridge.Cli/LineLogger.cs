using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

/// <summary>Writes each message as one plain line, at once. The console provider would add a thread and start-up time.</summary>
internal sealed class LineLogger(TextWriter error, LogLevel least) : ILoggerProvider, ILogger
{
    private readonly Lock gate = new();

    /// <summary>Takes the lines instead of standard error while a progress bar owns the screen.</summary>
    public Action<string>? Redirect { get; set; }

    public ILogger CreateLogger(string categoryName) => this;

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= least && logLevel != LogLevel.None;

    public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
    {
        if (IsEnabled(logLevel))
        {
            string prefix = logLevel >= LogLevel.Error ? "error: " : logLevel == LogLevel.Warning ? "warning: " : "";
            lock (gate)
            {
                (Redirect ?? error.WriteLine)(prefix + Runs.UserText.Printable(formatter(state, exception)));
            }
        }
    }

    public void Dispose()
    {
    }
}
