using MLBridge.Cli;

NativeHeap.KeepFreedMemory();

// Open MPI makes standard output look like a terminal, to which .NET would send escape codes ahead of our table.
if (Console.IsErrorRedirected)
{
    Environment.SetEnvironmentVariable("TERM", "dumb");
}

using var console = new Utf8Console();

// It is never disposed: a signal may come at any moment until the process is gone.
var signals = new SignalWatch(Console.Error);

// Console.Out flushes every write, which would make a long table slow. App.Run flushes this one.
var output = new StreamWriter(Console.OpenStandardOutput(), Utf8Console.Encoding, 1 << 16);
var terminal = new Terminal(output, Console.Error) { Signals = signals, Stop = signals.Token };
return App.Run(args, terminal);
