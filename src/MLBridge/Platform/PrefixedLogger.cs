using Microsoft.Extensions.Logging;

namespace MLBridge.Platform;

/// <summary>Puts some words before each message of another logger.</summary>
internal sealed class PrefixedLogger(ILogger inner, string prefix) : ILogger
{
    public ILogger Inner => inner;

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => inner.BeginScope(state);

    public bool IsEnabled(LogLevel logLevel) => inner.IsEnabled(logLevel);

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    ) => inner.Log(logLevel, eventId, state, exception, (told, error) => prefix + formatter(told, error));
}
