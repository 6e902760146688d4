using Microsoft.Extensions.Logging;
using MLBridge.Platform;

namespace MLBridge.Cli;

/// <summary>How a command that did not finish ends the program.</summary>
internal sealed record Failure(int ExitCode, string Message)
{
    public const int Failed = 1;
    public const int BadInput = 2;
    public const int Interrupted = 130;
    public const string TraceVariable = "MLBRIDGE_TRACE";

    public LogLevel Level => ExitCode == Interrupted ? LogLevel.Warning : LogLevel.Error;

    public static Failure Of(Exception error) =>
        error switch
        {
            AggregateException { InnerException: { } inner } => Of(inner),
            TypeInitializationException { InnerException: { } inner } => Of(inner),
            InputException => new(BadInput, error.Message),
            OperationCanceledException => new(Interrupted, error.Message),
            LibraryLoadException => new(Failed, error.Message),
            _ when LibraryLoadException.IsBehind(error) => Of(new LibraryLoadException("a library", error)),
            InsufficientMemoryException => new(Failed, error.Message),
            _ when MachineMemory.RanOut(error) => new(
                Failed,
                "out of memory. Ask for fewer paths or points, or allow the program more memory."
            ),
            IOException or UnauthorizedAccessException => new(Failed, error.Message),
            _ when error.GetType().Assembly == typeof(InputException).Assembly => new(Failed, error.Message),
            _ => new(
                Failed,
                $"unexpected {error.GetType().Name}: {error.Message.Split('\n')[0]} "
                    + $"Set {TraceVariable}=1 to see where."
            ),
        };
}
