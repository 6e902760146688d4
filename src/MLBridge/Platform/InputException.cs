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

    /// <summary>Runs a step whose errors do not know the key of a config that they belong to.</summary>
    internal static T At<T>(string key, Func<T> step)
    {
        try
        {
            return step();
        }
        catch (InputException error)
        {
            throw new InputException($"{key}: {error.Message}", key, error);
        }
    }
}
