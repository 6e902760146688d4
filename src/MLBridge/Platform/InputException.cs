namespace MLBridge;

/// <summary>
/// Something the user supplied cannot be used. The message is one line that gives the cause and a remedy.
/// </summary>
public sealed class InputException : Exception
{
    internal InputException(string message, string? key = null, Exception? inner = null)
        : base(message, inner)
    {
        Key = key;
    }

    /// <summary>
    /// The config key at fault, such as <c>final.potential</c>, from which a reader of files finds the line.
    /// </summary>
    internal string? Key { get; }
}
