using Microsoft.Extensions.Logging;

namespace MLBridge.Tables;

/// <summary>Something that the user should know about how a table was read.</summary>
internal sealed record TableNote(LogLevel Level, string Text)
{
    public static TableNote Warning(string text) => new(LogLevel.Warning, text);

    public void Log(ILogger logger) => logger.Log(Level, "{Note}", Text);
}
