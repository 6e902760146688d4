using System.Text;

namespace MLBridge.Cli;

/// <summary>Switches a Windows console to UTF-8, and back, since the shell goes on using it.</summary>
internal sealed class Utf8Console : IDisposable
{
    private readonly Encoding? original;

    public Utf8Console()
    {
        if (OperatingSystem.IsWindows())
        {
            original = Console.OutputEncoding;
            TrySet(Encoding);
        }
    }

    public static Encoding Encoding { get; } = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);

    public void Dispose()
    {
        if (original is not null)
        {
            TrySet(original);
        }
    }

    private static void TrySet(Encoding encoding)
    {
        try
        {
            Console.OutputEncoding = encoding;
        }
        catch (IOException)
        {
            // A process without a console has no code page to set.
            Console.SetError(new StreamWriter(Console.OpenStandardError(), Encoding) { AutoFlush = true });
        }
    }
}
