namespace MLBridge.Platform;

/// <summary>
/// Renames that outlast a reader. On Windows, an open file blocks them, and virus scanners open every new one.
/// </summary>
internal static class FileMoves
{
    /// <summary>The pauses double from 10 ms, and so add up to about 2.5 s.</summary>
    private const int Retries = 8;
    private const int FirstPauseMilliseconds = 10;

    public static void Replace(string source, string target) =>
        Retry(() => File.Move(source, target, overwrite: true), OperatingSystem.IsWindows());

    public static void MoveFolder(string source, string target) =>
        Retry(() => Directory.Move(source, target), OperatingSystem.IsWindows());

    /// <param name="move">The rename.</param>
    /// <param name="readersBlock">Whether this system lets a reader block it.</param>
    public static void Retry(Action move, bool readersBlock)
    {
        for (int attempt = 0; ; attempt++)
        {
            try
            {
                move();
                return;
            }
            catch (Exception error) when (readersBlock && attempt < Retries && IsBlocked(error))
            {
                Thread.Sleep(FirstPauseMilliseconds << attempt);
            }
        }
    }

    private static bool IsBlocked(Exception error)
    {
        const int AccessDenied = unchecked((int)0x80070005);
        const int SharingViolation = unchecked((int)0x80070020);
        const int LockViolation = unchecked((int)0x80070021);
        return error.HResult is AccessDenied or SharingViolation or LockViolation;
    }
}
